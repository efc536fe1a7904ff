import { and, eq, gt, sql } from 'drizzle-orm'
import type { Database, Db } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { files } from '../db/schema.js'
import { DELIVERIES_TOPIC, queueFileEvents } from '../webhooks/events.js'
import { newClaims } from './claims.js'
import { type FileRecord, fileNotFound } from './records.js'

export const DAY_MS = 86_400_000

/** Uses up one of a file's downloads, if it counts them. The last one makes it expire. */
export async function countDownload({ orm }: Db, file: FileRecord): Promise<FileRecord> {
  if (file.remainingDownloads === null) return file
  const { remainingDownloads } = files
  const [left] = await orm
    .update(files)
    .set({
      remainingDownloads: sql`${remainingDownloads} - 1`,
      expiresAt: sql`case when ${remainingDownloads} = 1 then 'epoch' else ${files.expiresAt} end`,
    })
    .where(and(eq(files.id, file.id), gt(remainingDownloads, 0)))
    .returning({ remainingDownloads })
  if (!left) throw fileNotFound(file.id)
  return { ...file, ...left }
}

/** A file that expires has no links, so no collection changes. */
export function deleteExpiredFiles(db: Database): Promise<void> {
  return inChunks(async (size) => {
    const expired = await db.sql`
      with affected as (
        delete from ${files} where ${files.id} = any(array(
          select ${files.id} from ${files} where ${files.expiresAt} <= now() limit ${size} for update skip locked))
        returning *
      ), queued as (${queueFileEvents(db, 'file.deleted')})
      insert into ${newClaims} select '', affected.${files.sha256}, '-infinity' from affected`
    if (expired.count) db.announcements.publish(DELIVERIES_TOPIC)
    return expired
  })
}
