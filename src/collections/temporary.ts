import { and, eq, lt, sql } from 'drizzle-orm'
import type { Database } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { collections } from '../db/schema.js'
import { deleteCollection } from './records.js'

/** Deletes those whose record has not been written for this long. A commit that holds one's lock wins. */
export function deleteTemporaryCollections(database: Database, seconds: number): Promise<void> {
  return inChunks((size) =>
    database.transaction(async (tx) => {
      const due = await tx.orm
        .select({ pk: collections.pk, id: collections.id })
        .from(collections)
        .where(
          and(
            eq(collections.temporary, true),
            lt(collections.updatedAt, sql`now() - make_interval(secs => ${seconds})`),
          ),
        )
        .limit(size)
        .for('no key update', { skipLocked: true })
      for (const collection of due) await deleteCollection(tx, collection)
      return { count: due.length }
    }),
  )
}
