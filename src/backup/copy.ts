import { pipeline } from 'node:stream/promises'
import type postgres from 'postgres'
import type { Db } from '../db/connection.js'
import { type BackupFolder, type Listing, tableFile } from './backup-folder.js'
import type { Table } from './levels.js'

const NEWLINE = 10

/** For the rest of the transaction: text that any server reads back alike, and no limit on time. */
export async function prepareForCopy({ sql }: Db): Promise<void> {
  await sql`
    select set_config(setting, chosen, true)
    from (values ('DateStyle', 'ISO'), ('TimeZone', 'UTC'), ('statement_timeout', '0'),
      ('idle_in_transaction_session_timeout', '0'), ('transaction_timeout', '0')) as sought (setting, chosen)
    where current_setting(setting, true) is not null`
}

export async function copyOut(
  { sql }: Db,
  query: postgres.Fragment,
  folder: BackupFolder,
  file: string,
): Promise<Listing> {
  const stream = await sql`copy (${query}) to stdout`.readable()
  let rows = 0
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      for (let at = chunk.indexOf(NEWLINE); at >= 0; at = chunk.indexOf(NEWLINE, at + 1)) rows++
      yield chunk
    }
  }
  // The iterator reports a failure. Until it has begun, one must not go unheard.
  stream.on('error', () => {})
  const written = await folder.write(file, counted()).finally(() => stream.destroy())
  return { rows, ...written }
}

export async function copyIn({ sql }: Db, table: Table, folder: BackupFolder, listing: Listing): Promise<void> {
  const name = sql(table.name)
  await folder.read(tableFile(table.name), listing.sha256, async (chunks) =>
    pipeline(chunks, await sql`copy ${name} (${sql.unsafe(columnList(table))}) from stdin`.writable()),
  )
  const [{ count }] = await sql<[{ count: number }]>`select count(*) from ${name}`
  if (count !== listing.rows) throw folder.damaged(`${tableFile(table.name)} has ${count} rows, not ${listing.rows}`)
  for (const column of table.identities)
    await sql`select setval(pg_get_serial_sequence(${table.name}, ${column}), max(${sql(column)})) from ${name}`
  await sql`analyze ${name}`
}

/** The names come from this release's own migrations, never from a backup. */
export const columnList = ({ columns }: Table): string => columns.map((column) => `"${column}"`).join(', ')
