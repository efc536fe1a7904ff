import { sql } from 'drizzle-orm'
import type { Tx } from '../db/connection.js'
import { bare } from '../db/raw.js'
import { files } from '../db/schema.js'
import { DELIVERIES_TOPIC, queueFileEvents } from '../webhooks/events.js'
import { type FileOptions, type FileRecord, inTheEnd, recordFields } from './records.js'

// The bytes of a staged edit, and a stage key's uploads, are held back: nobody has accepted them yet. Such a file is
// stored as private and temporary, so that all else treats it rightly, and `asked` says what it is to become.

/** One that is held for a `collection` can be linked by any key of that collection that knows its id. */
export function heldBack(options: FileOptions, collection?: string): FileOptions {
  return {
    ...options,
    private: true,
    temporary: true,
    asked: { private: options.private, temporary: options.temporary, for: collection },
  }
}

/** Whether it is private once it is linked. */
export const endsPrivate = (file: Pick<FileRecord, 'private' | 'asked'>): boolean => (file.asked ?? file).private

export function madePrivate(options: FileOptions): FileOptions {
  return { ...options, private: true, asked: options.asked && { ...options.asked, private: true } }
}

const wholeRecord = sql.join(
  Object.entries(recordFields).map(([key, field]) => sql`${field} as ${sql.raw(`"${key}"`)}`),
  sql`, `,
)

/** Gives held files to the key whose commit links them. Another commit may have been first, and asked for less. */
export async function adoptFiles(tx: Tx, ids: string[], owner: string, isPrivate: boolean): Promise<FileRecord[]> {
  const rows = await tx.sql<(FileRecord & { isQueued: boolean })[]>`
    with affected as (
      update ${files} set ${bare(files.owner)} = case when ${files.asked} is null then ${files.owner} else ${owner} end,
        ${bare(files.private)} = ${inTheEnd('private')} or ${isPrivate}, ${bare(files.temporary)} = ${inTheEnd('temporary')},
        ${bare(files.asked)} = null
      where ${files.id} = any(${ids}::text[]) returning *
    ), queued as (${queueFileEvents(tx, 'file.created')} returning 1)
    select ${wholeRecord}, exists (select from queued) as "isQueued" from affected as ${files}`
  if (rows[0]?.isQueued) tx.topics.add(DELIVERIES_TOPIC)
  return rows.map(({ isQueued: _, ...record }) => record)
}
