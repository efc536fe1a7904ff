import { and, eq, sql as expression } from 'drizzle-orm'
import { Problem, quote } from '../../common/problems.js'
import type { Tx } from '../../db/connection.js'
import { bare, fields, into } from '../../db/raw.js'
import { files, links, snapshotLinks, snapshots } from '../../db/schema.js'
import { existsFor } from '../../files/records.js'
import { seesFile } from '../../keys/access.js'
import { type Caller, ROOT } from '../../keys/caller.js'
import { readDeltas } from '../history/deltas.js'
import { bytesOfLinks, costOfRows } from '../read/stored-link.js'
import type { Head } from '../records.js'

// A tagged version has a copy of its rows, so it holds no history back, and costs the same however much follows it.
// Every function here needs the collection to be locked.

const newRows = into(snapshotLinks, 'snapshot', 'version', 'position', 'nameKey', 'name', 'file', 'meta')

/** The present rows that are as old as the version, and from history, a page at a time, those replaced since. */
async function copyRows(tx: Tx, head: Head, version: number, snapshot: number): Promise<void> {
  await tx.sql`
    insert into ${newRows}
    select ${snapshot}, ${fields(links, 'version', 'position', 'nameKey', 'name', 'file', 'meta')} from ${links}
    where ${links.collection} = ${head.pk} and ${links.version} <= ${version}`
  for await (const delta of readDeltas(tx, head, version, head.version))
    for await (const page of delta.rowsOut()) {
      const rows = page.filter((past) => past.version <= version).map((past) => past.read())
      if (!rows.length) continue
      tx.memory.take(2 * costOfRows(rows))
      const given = JSON.stringify(
        rows.map(({ version, position, key, link }) => [
          version,
          position,
          key,
          link.name,
          link.file,
          JSON.stringify(link.meta),
        ]),
      )
      await tx.sql`
        insert into ${newRows}
        select ${snapshot}, (cells ->> 0)::bigint, cells ->> 1, cells ->> 2, cells ->> 3, cells ->> 4, (cells ->> 5)::json
        from jsonb_array_elements(${given}::text::jsonb) as given(cells)`
      tx.memory.give(2 * costOfRows(rows))
    }
}

/**
 * Locks against deletion the files that only this past version has. A tag must not open a file to a key that could not
 * link it, nor promise one that is going to expire. One that has been deleted is passed over.
 */
async function holdUnlinkedFiles(tx: Tx, caller: Caller, head: Head, snapshot: number): Promise<void> {
  const isUnlinked = tx.sql`${existsFor(ROOT)} and ${files.id} in (
    select ${snapshotLinks.file} from ${snapshotLinks} where ${snapshotLinks.snapshot} = ${snapshot}
    except select ${links.file} from ${links} where ${links.collection} = ${head.pk})`
  await tx.sql`select count(*) from (select from ${files} where ${isUnlinked} order by ${files.id} for key share) held`
  const [unfit] = await tx.sql<{ name: string; isSeen: boolean }[]>`
    select ${fields(files, 'name')}, ${seesFile(caller)} as "isSeen" from ${files}
    where ${isUnlinked}
      and (${files.expiresAt} is not null or ${files.remainingDownloads} is not null or not ${seesFile(caller)})
    limit 1`
  if (!unfit) return
  throw unfit.isSeen
    ? new Problem('file_expires', `That version has the file ${quote(unfit.name)}, which expires. Lift that first.`)
    : new Problem('forbidden', 'That version has files that are now closed to this key. Tag it with a wider key.')
}

async function newSnapshot(tx: Tx, head: Head, version: number): Promise<number> {
  const [{ pk }] = (await tx.orm
    .insert(snapshots)
    .values({ collection: head.pk, version, untaggedAt: expression`now()` })
    .returning({ pk: snapshots.pk })) as [{ pk: number }]
  await copyRows(tx, head, version, pk)
  return pk
}

/** Counts it, now that its files cannot go, and makes it hold them. */
async function markTagged(tx: Tx, head: Head, version: number, pk: number): Promise<void> {
  const sizeOfFile = tx.sql`(select ${files.size} from ${files} where ${files.id} = ${links.file})`
  const [{ bytes }] = await tx.sql<[{ bytes: number }]>`
    update ${snapshots} set ${bare(snapshots.untaggedAt)} = null,
      (${bare(snapshots.count)}, ${bare(snapshots.size)}, ${bare(snapshots.bytes)}) = (
      select count(*), ${version === head.version ? head.size : tx.sql`coalesce(sum(${sizeOfFile}), 0)`}::bigint,
        ${bytesOfLinks(tx)}
      from ${snapshotLinks} as ${links} where ${links}.${snapshotLinks.snapshot} = ${pk})
    where ${snapshots.pk} = ${pk} returning ${fields(snapshots, 'bytes')}`
  tx.tally.add('lasting', () => bytes)
}

/** The snapshot of a version that is kept, for a tag that is about to name it. */
export async function holdSnapshot(tx: Tx, caller: Caller, head: Head, version: number): Promise<number> {
  const [found] = await tx.orm
    .select({ pk: snapshots.pk, untaggedAt: snapshots.untaggedAt })
    .from(snapshots)
    .where(and(eq(snapshots.collection, head.pk), eq(snapshots.version, version)))
    .for('update')
  if (found && !found.untaggedAt) return found.pk
  const pk = found?.pk ?? (await newSnapshot(tx, head, version))
  // While it still counts as untagged, and so shows the caller nothing.
  if (version < head.version) await holdUnlinkedFiles(tx, caller, head, pk)
  await markTagged(tx, head, version, pk)
  return pk
}
