import { type Column, type SQL, sql } from 'drizzle-orm'
import type { PgTable } from 'drizzle-orm/pg-core'
import type { Json } from '../common/json.js'
import { measureJson } from '../common/json-cost.js'
import type { Db } from './connection.js'
import { FIRST_SLICE, type StoredText } from './packing.js'

/** What to select of a packed column, for `storedText`. */
export const startOf = (column: Column) => sql<string>`substr(${column}, 1, ${FIRST_SLICE}::int)`
export const bytesOf = (column: Column) => sql<number>`octet_length(${column})`

/** The packed text in one row. `gone` makes the error for when that row no longer meets `where`. */
export function storedText(
  { orm }: Db,
  { column, where, gone }: { column: Column; where: SQL | undefined; gone(): Error },
  known: Omit<StoredText, 'slice'>,
): StoredText {
  async function slice(from: number, length: number): Promise<string> {
    const [found] = await orm
      .select({ text: sql<string>`substr(${column}, ${from}::int, ${length}::int)` })
      .from(column.table as PgTable)
      .where(where)
    if (!found) throw gone()
    return found.text
  }
  return { ...known, slice }
}

export function parseCounted<T = Json>({ memory }: Db, text: string): T {
  memory.take(measureJson(text).cost)
  return JSON.parse(text)
}

export async function parseAll<T = Json>(db: Db, items: AsyncIterable<string[]>): Promise<T[]> {
  const all: T[] = []
  for await (const texts of items) for (const text of texts) all.push(parseCounted(db, text))
  return all
}
