import { sql } from 'drizzle-orm'
import type { Tx } from '../db/connection.js'
import { files } from '../db/schema.js'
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

/** Gives held files to the key whose commit links them. Another commit may have been first, and asked for less. */
export function adoptFiles({ orm }: Tx, ids: string[], owner: string, isPrivate: boolean): Promise<FileRecord[]> {
  return orm
    .update(files)
    .set({
      owner: sql`case when ${files.asked} is null then ${files.owner} else ${owner} end`,
      private: sql`${inTheEnd('private')} or ${isPrivate}`,
      temporary: inTheEnd('temporary'),
      asked: null,
    })
    .where(sql`${files.id} = any(${sql.param(ids)}::text[])`)
    .returning(recordFields)
}
