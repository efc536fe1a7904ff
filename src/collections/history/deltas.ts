import { and, between, type Column, eq, placeholder, sql } from 'drizzle-orm'
import type { JsonObject } from '../../common/json.js'
import { eachPaced } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { packArray, unpackItems } from '../../db/packing.js'
import { prepared } from '../../db/prepared.js'
import { versions } from '../../db/schema.js'
import { bytesOf, startOf, storedText } from '../../db/stored-text.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { RowChange } from '../../patch/diff/plain-patch.js'
import type { Row } from '../../patch/excerpt.js'
import { nameKey } from '../../patch/names.js'
import { storedLink } from '../read/stored-link.js'
import type { Head } from '../records.js'

/** The stored form of a row in a version's delta. Released databases hold it, so it can only be extended. */
type PackedRow = [position: string, version: number, name: string, file: string, meta: JsonObject]

/** A row of a delta, of which only as much has been read as it takes to pass it over. */
export interface PastRow extends Pick<Row, 'position' | 'version'> {
  read(): Row
}

/** What one version changed: the rows that it took away, and those that it put in. An edited link is in both. */
export interface Delta {
  version: number
  rowsOut(): AsyncIterable<PastRow[]>
  rowsIn(): AsyncIterable<PastRow[]>
}

const pack = ({ position, link }: Pick<Row, 'position' | 'link'>, version: number): PackedRow => [
  position,
  version,
  link.name,
  link.file,
  link.meta,
]

const ROW_START = /^\["([^"]*)",(\d+),(?=")/
const NAME_AND_FILE = /^"(?:[^"\\]|\\.)*","[^"]*"/

function unpack(text: string): PastRow {
  const [start = '', at = '', number] = ROW_START.exec(text) ?? []
  // Parsed, and not cut out: a piece of a string would keep the whole of it in memory.
  const [position, version] = [JSON.parse(`"${at}"`) as string, Number(number)]
  function read(): Row {
    const [middle = ''] = NAME_AND_FILE.exec(text.slice(start.length)) ?? []
    const [name, file] = JSON.parse(`[${middle}]`)
    const { link, cost } = storedLink(file, name, text.slice(start.length + middle.length + 1, -1))
    return { position, version, key: nameKey(name), link, cost }
  }
  return { position, version, read }
}

export async function* pastRows(items: AsyncIterable<string[]>): AsyncGenerator<PastRow[]> {
  for await (const texts of items) yield texts.map(unpack)
}

export async function packDelta({ removed, written }: NetChange, version: number) {
  const out = [...removed]
  await eachPaced(written, ({ before }) => before && out.push(before))
  return {
    rowsOut: await packArray(out, (row) => pack(row, row.version)),
    rowsIn: await packArray(written, (row) => pack(row, version)),
  }
}

export function versionExpired(version: number): Problem {
  return new Problem('version_expired', `Version ${version} is no longer kept. Read the collection again.`)
}

const VERSIONS_AT_ONCE = 100

const startsOfDeltas = prepared((orm) => {
  const { collection, version, rowsOut, rowsIn } = versions
  const since = placeholder('since')
  const ifLater = (rows: Column) => sql<string>`case when ${version} > ${since} then ${startOf(rows)} end`
  return orm
    .select({
      version,
      rowsOut: ifLater(rowsOut),
      outBytes: bytesOf(rowsOut),
      rowsIn: ifLater(rowsIn),
      inBytes: bytesOf(rowsIn),
    })
    .from(versions)
    .where(and(eq(collection, placeholder('pk')), between(version, since, placeholder('until'))))
    .orderBy(version)
})

/** The deltas that lead from version `since` to `until`, oldest first. Only a few rows are in memory at a time. */
export async function* readDeltas(
  db: Db,
  { pk }: Pick<Head, 'pk'>,
  since: number,
  until: number,
): AsyncGenerator<Delta> {
  function rowsOf(version: number, column: Column, start: string, bytes: number): AsyncIterable<PastRow[]> {
    const where = and(eq(versions.collection, pk), eq(versions.version, version))
    return pastRows(
      unpackItems(storedText(db, { column, where, gone: () => versionExpired(since) }, { start, bytes }), db.memory),
    )
  }
  for (let from = since; from < until; from += VERSIONS_AT_ONCE) {
    const to = Math.min(from + VERSIONS_AT_ONCE, until)
    const stored = await startsOfDeltas(db, { pk, since: from, until: to })
    // The row of `from` itself shows that it is still kept, and is of this collection and not a deleted namesake.
    if (stored.length !== to - from + 1) throw versionExpired(since)
    const cost = stored.reduce((sum, { rowsOut, rowsIn }) => sum + (rowsOut?.length ?? 0) + (rowsIn?.length ?? 0), 0)
    db.memory.take(cost)
    try {
      for (const { version, rowsOut, outBytes, rowsIn, inBytes } of stored.slice(1))
        yield {
          version,
          rowsOut: () => rowsOf(version, versions.rowsOut, rowsOut, outBytes),
          rowsIn: () => rowsOf(version, versions.rowsIn, rowsIn, inBytes),
        }
    } finally {
      db.memory.give(cost)
    }
  }
}

/** Reads a row, to keep it. */
export function keptRow({ memory }: Db, past: PastRow): Row {
  const row = past.read()
  memory.take(row.cost ?? 0)
  return row
}

/** One change with the effect of all since a version. It costs what differs in the end, however long the way there. */
export async function changeSince(db: Db, head: Head, since: number): Promise<RowChange> {
  const rowsOut: Row[] = []
  const rowsIn = new Map<string, Row>()
  for await (const delta of readDeltas(db, head, since, head.version)) {
    for await (const rows of delta.rowsOut())
      for (const past of rows) {
        const putIn = rowsIn.get(past.position)
        if (rowsIn.delete(past.position)) db.memory.give(putIn?.cost ?? 0)
        else rowsOut.push(keptRow(db, past))
      }
    for await (const rows of delta.rowsIn()) for (const past of rows) rowsIn.set(past.position, keptRow(db, past))
  }
  return { rowsOut, rowsIn: [...rowsIn.values()] }
}
