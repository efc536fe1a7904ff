import type { Db } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { type FileRecord, fileNotFound } from './records.js'

export const DAY_MS = 86_400_000

/** Uses up one of a file's downloads, if it counts them. The last one makes it expire. */
export async function countDownload({ sql }: Db, file: FileRecord): Promise<FileRecord> {
  if (file.remainingDownloads === null) return file
  const [left] = await sql<{ remaining_downloads: number }[]>`
    update files set remaining_downloads = remaining_downloads - 1,
      expires_at = case when remaining_downloads = 1 then 'epoch' else expires_at end
    where id = ${file.id} and remaining_downloads > 0 returning remaining_downloads`
  if (!left) throw fileNotFound(file.id)
  return { ...file, remainingDownloads: left.remaining_downloads }
}

/** A file that expires has no links, so no collection changes. */
export async function deleteExpiredFiles({ sql }: Db): Promise<void> {
  await inChunks(
    (size) => sql`
      with expired as (
        delete from files where id = any(array(select id from files where expires_at <= now() limit ${size} for update skip locked))
        returning sha256
      )
      insert into claims (holder, sha256, expires_at) select '', sha256, '-infinity' from expired`,
  )
}
