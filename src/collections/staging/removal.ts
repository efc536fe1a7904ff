import { eq, type SQL, sql } from 'drizzle-orm'
import type { Db, Tx } from '../../db/connection.js'
import { inChunks } from '../../db/in-chunks.js'
import { into } from '../../db/raw.js'
import { releases, stagedEdits, stagedFiles } from '../../db/schema.js'

/** Hands files to the next clean-up, which takes those that are temporary and that nothing else keeps. */
const freeing = (db: Db, which: SQL) => db.sql`
  freed as (delete from ${stagedFiles} where ${which} returning ${stagedFiles.file}),
  released as (
    insert into ${into(releases, 'file', 'fromLink', 'releasedAt')}
    select distinct freed.${stagedFiles.file}, false, 'epoch'::timestamptz from freed)`

export async function freeFilesOf(tx: Tx, edit: string): Promise<void> {
  await tx.sql`with ${freeing(tx, eq(stagedFiles.edit, edit))} select`
}

export function dropStagedEdits(db: Db, which: SQL): PromiseLike<{ count: number }> {
  return db.sql`
    with dropped as (delete from ${stagedEdits} where ${which} returning ${stagedEdits.id} as gone),
      ${freeing(db, sql`${stagedFiles.edit} in (select gone from dropped)`)}
    select from dropped`
}

/** One that is being committed is locked, and so passed over. */
export function deleteExpiredStagedEdits(db: Db): Promise<void> {
  return inChunks((size) =>
    dropStagedEdits(
      db,
      sql`${stagedEdits.id} = any(array(
        select ${stagedEdits.id} from ${stagedEdits} where ${stagedEdits.expiresAt} <= now() limit ${size} for update skip locked))`,
    ),
  )
}
