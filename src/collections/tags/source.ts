import { and, eq, isNull } from 'drizzle-orm'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { snapshots } from '../../db/schema.js'
import { requireVersion } from '../history/history.js'
import type { Source } from '../read/read-document.js'
import type { Head } from '../records.js'
import { getTag } from './tags.js'

export interface Wanted {
  version?: number
  tag?: string
  /** The version of a read's earlier pages. It goes on there, wherever its tag has gone. */
  pinned?: number
}

/** Where the version that a request names is to be read from. It throws unless that is in history, or tagged. */
export async function findSource(db: Db, head: Head, wanted: Wanted, retentionSeconds: number): Promise<Source> {
  const { tag, pinned } = wanted
  if (tag !== undefined && wanted.version !== undefined)
    throw new Problem('invalid_query', 'Give tag or version, not both.')
  if (tag !== undefined && pinned === undefined) {
    const { version, snapshot } = await getTag(db, head, tag)
    return { version, snapshot }
  }
  const version = pinned ?? wanted.version ?? head.version
  if (version === head.version) return { version }
  const isUsable = pinned === undefined ? isNull(snapshots.untaggedAt) : undefined
  const [found] = await db.orm
    .select({ pk: snapshots.pk })
    .from(snapshots)
    .where(and(eq(snapshots.collection, head.pk), eq(snapshots.version, version), isUsable))
  if (!found) await requireVersion(db, head, version, retentionSeconds)
  return { version, snapshot: found?.pk }
}
