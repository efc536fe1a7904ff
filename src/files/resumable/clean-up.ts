import { and, eq, sql } from 'drizzle-orm'
import type { Db } from '../../db/connection.js'
import { inChunks } from '../../db/in-chunks.js'
import { fields } from '../../db/raw.js'
import { uploads } from '../../db/schema.js'
import type { Storage } from '../../storage/storage.js'

export function deleteExpiredUploads(db: Db, storage: Storage): Promise<void> {
  return inChunks(async (size) => {
    const expired = await db.sql<{ id: string; isFinished: boolean }[]>`
      delete from ${uploads} where ${uploads.id} = any(array(
        select ${uploads.id} from ${uploads} where ${uploads.expiresAt} <= now() limit ${size} for update skip locked))
      returning ${fields(uploads, 'id', 'isFinished')}`
    for (const { id, isFinished } of expired) if (!isFinished) await storage.parts.remove(id)
    return expired
  })
}

/** Uploads whose parts a crash has left in storage. A row is made before its first part, so none of these is new. */
export async function* uploadsWithSpareParts({ orm }: Db, storage: Storage): AsyncGenerator<string> {
  for await (const id of storage.parts.list())
    if (!(await orm.$count(uploads, and(eq(uploads.id, id), sql`not ${uploads.isFinished}`)))) yield id
}

export async function removeSpareParts(db: Db, storage: Storage): Promise<void> {
  for await (const id of uploadsWithSpareParts(db, storage)) await storage.parts.remove(id)
}
