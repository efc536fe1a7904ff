import { and, desc, eq, gt, isNull, lt, or, type SQL } from 'drizzle-orm'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { inChunks } from '../../db/in-chunks.js'
import { versions } from '../../db/schema.js'
import type { Head } from '../records.js'
import { versionExpired } from './deltas.js'
import { idsOfExpired, keepIds, versionId } from './lineage.js'

function isKept({ pk }: Head, retentionSeconds: number): SQL | undefined {
  const oldest = new Date(Date.now() - retentionSeconds * 1000)
  return and(eq(versions.collection, pk), or(isNull(versions.replacedAt), gt(versions.replacedAt, oldest)))
}

export function requireReached(head: Head, version: number): void {
  if (version > head.version)
    throw new Problem(
      'unknown_version',
      `There is no version ${version}: the collection is at version ${head.version}.`,
    )
}

export async function requireVersion(
  { orm }: Db,
  head: Head,
  version: number,
  retentionSeconds: number,
): Promise<void> {
  if (version === head.version) return
  requireReached(head, version)
  const [kept] = await orm
    .select({ version: versions.version })
    .from(versions)
    .where(and(isKept(head, retentionSeconds), eq(versions.version, version)))
  if (!kept) throw versionExpired(version)
}

/** Newest first. */
export function listVersions(
  { orm }: Db,
  head: Head,
  page: { limit: number; before?: number },
  retentionSeconds: number,
) {
  const { version, createdAt, keyName, changes, renamed, batch } = versions
  return orm
    .select({ version, id: versionId, createdAt, keyName, changes, renamed, batch })
    .from(versions)
    .where(and(isKept(head, retentionSeconds), lt(version, page.before ?? head.version + 1)))
    .orderBy(desc(version))
    .limit(page.limit)
}

export function deleteExpiredVersions(db: Db, retentionSeconds: number): Promise<void> {
  return inChunks(
    (size) => db.sql`
      with expired as (delete from ${versions} where ctid = any(array(
        select ctid from ${versions} where ${versions.replacedAt} < now() - make_interval(secs => ${retentionSeconds})
        order by ${versions.replacedAt} limit ${size} for update skip locked))
        returning ${idsOfExpired(db)}
      ), kept as (${keepIds(db)})
      select from expired`,
  )
}
