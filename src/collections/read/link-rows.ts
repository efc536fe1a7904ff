import { and, eq, placeholder } from 'drizzle-orm'
import type postgres from 'postgres'
import { type Db, type Statement, type Tx, usingIndexes } from '../../db/connection.js'
import { inParts } from '../../db/in-parts.js'
import { prepared } from '../../db/prepared.js'
import { fields } from '../../db/raw.js'
import { collections, links, snapshotLinks } from '../../db/schema.js'
import type { Row } from '../../patch/excerpt.js'
import type { Link } from '../../patch/link.js'
import { nameKey, splitExtension } from '../../patch/names.js'
import type { Head } from '../records.js'
import { storedLink } from './stored-link.js'

export interface StoredRow extends Omit<typeof links.$inferSelect, 'collection' | 'name' | 'meta'> {
  meta: string
  /** Null where it equals the key, as nearly all do. */
  name: string | null
  previous?: string | null
  next?: string | null
  rank?: number
}

const plainFields = fields(links, 'position', 'version', 'nameKey', 'file')

export const rowColumns = ({ sql }: Db) =>
  sql`${plainFields}, nullif(${links.name}, ${links.nameKey}) as "name", ${links.meta}::text as "meta"`

/** What follows `from`, with a first condition: the present links, or a snapshot's under their name. */
export const linksOf = ({ sql }: Db, { pk }: Pick<Head, 'pk'>, snapshot?: number) =>
  snapshot === undefined
    ? sql`${links} where ${links.collection} = ${pk}`
    : sql`${snapshotLinks} as ${links} where ${links}.${snapshotLinks.snapshot} = ${snapshot}`

export function toRow({ position, version, nameKey: key, name, file, meta, previous, next, rank }: StoredRow): Row {
  const { link, cost } = storedLink(file, name ?? key, meta)
  return { position, version, key, link, previous, next, rank, cost }
}

export function byPosition(a: Pick<Row, 'position'>, b: Pick<Row, 'position'>): number {
  return a.position < b.position ? -1 : a.position > b.position ? 1 : 0
}

/** A head, or what stands in for one whose lock has not been answered yet. */
type Holder = Pick<Head, 'count'> & { pk: number | Statement }

export const unlocked = ({ sql }: Db, id: string): Holder => ({
  pk: sql`(select ${collections.pk} from ${collections} where ${collections.id} = ${id})`,
  count: Number.POSITIVE_INFINITY,
})

// `position > ''` is the condition of the order index; see the schema.
const inOrder = ({ sql }: Db, { pk }: Holder) =>
  sql`from ${links} where ${links.collection} = ${pk} and ${links.position} > ''`

const neighbours = (db: Db, head: Holder, isWanted = db.sql`true`) => db.sql`
  case when ${isWanted}
    then (select ${links.position} ${inOrder(db, head)} and ${links.position} < hit."position"
      order by ${links.position} desc limit 1) end as previous,
  case when ${isWanted}
    then (select ${links.position} ${inOrder(db, head)} and ${links.position} > hit."position"
      order by ${links.position} limit 1) end as next`

const ROWS_AT_ONCE = 2000

export function counted({ memory }: Db, stored: StoredRow): Row {
  const row = toRow(stored)
  memory.take(row.cost ?? 0)
  return row
}

/** Many rows are fetched a part at a time: they can be counted only once they are here, and arrive without a pause. */
async function fetchRows(tx: Tx, query: postgres.PendingQuery<StoredRow[]>, expected: number): Promise<Row[]> {
  if (expected <= ROWS_AT_ONCE) return (await query).map((stored) => counted(tx, stored))
  const rows: Row[] = []
  for await (const part of inParts(tx, query, ROWS_AT_ONCE)) for (const stored of part) rows.push(counted(tx, stored))
  return rows
}

export async function allRows(tx: Tx, head: Head): Promise<Row[]> {
  if (!head.count) return []
  return fetchRows(tx, tx.sql`select ${rowColumns(tx)} ${inOrder(tx, head)} order by ${links.position}`, head.count)
}

/**
 * The links with these names or files, and the last link. One may come more than once.
 *
 * Neighbours cost twice what the links do. A patch that only edits in place and appends needs them just near the end,
 * to tell whether a link that it puts there was there already. The other rows then read as having gaps between them.
 */
export async function selectedRows(
  tx: Tx,
  head: Holder,
  keys: string[],
  files: string[],
  onlyAppends: boolean,
): Promise<Row[]> {
  const isNearEnd = tx.sql`hit."position" >= coalesce(
    (select ${links.position} ${inOrder(tx, head)} order by ${links.position} desc offset ${keys.length} limit 1), '')`
  const query = tx.sql<StoredRow[]>`
    select hit.*, ${neighbours(tx, head, onlyAppends ? isNearEnd : undefined)} from (
      select named.* from unnest(${keys}::text[]) as wanted(key) cross join lateral (
        select ${rowColumns(tx)} from ${links}
        where ${links.collection} = ${head.pk} and ${links.nameKey} = key limit 1) named
      union all
      select ${rowColumns(tx)} from unnest(${files}::text[]) as wanted(target) cross join lateral (
        select * from ${links} where ${links.file} = target offset 0) as ${links}
      where ${links.collection} = ${head.pk}
      union all
      (select ${rowColumns(tx)} ${inOrder(tx, head)} order by ${links.position} desc limit 1)
    ) hit`
  // Any number of links may have one file.
  return fetchRows(tx, query, files.length ? head.count : keys.length)
}

/** The links at these positions, and the nearest on each side of them. One may come more than once. */
export function rowsAround(tx: Tx, head: Head, positions: string[]): Promise<Row[]> {
  const query = tx.sql<StoredRow[]>`
    select hit.*, ${neighbours(tx, head)} from unnest(${positions}::text[]) as wanted(at) cross join lateral (
      (select ${rowColumns(tx)} ${inOrder(tx, head)} and ${links.position} < at order by ${links.position} desc limit 1)
      union all
      (select ${rowColumns(tx)} ${inOrder(tx, head)} and ${links.position} >= at order by ${links.position} limit 2)
    ) hit`
  return fetchRows(tx, query, 3 * positions.length)
}

/** The links at these ascending indexes, found in one walk along the order index. */
export async function rowsAtRanks(tx: Tx, head: Head, ranks: number[]): Promise<Row[]> {
  const skips = ranks.map((rank, index) => rank - (ranks[index - 1] ?? -1) - 1)
  const query = tx.sql<StoredRow[]>`
    with recursive walk(step, at) as (
      select 0, '' collate "C"
      union all
      select step + 1, (
        select ${links.position} ${inOrder(tx, head)} and ${links.position} > at
        order by ${links.position} offset (${skips}::int[])[step + 1] limit 1)
      from walk where step < ${ranks.length}
    )
    select (${ranks}::int[])[step] as rank, hit.*, ${neighbours(tx, head)} from walk cross join lateral (
      select ${rowColumns(tx)} ${inOrder(tx, head)} and ${links.position} = at order by ${links.position} limit 1) hit`
  return fetchRows(tx, query, ranks.length)
}

/** For each of these ascending positions, how many links stand between it and the one before. */
export async function countsBetween(db: Db, head: Head, positions: string[]): Promise<number[]> {
  if (!positions.length) return []
  const [{ counts }] = await usingIndexes(
    db,
    db.sql<[{ counts: number[] }]>`select array(
      select (select count(*)::int ${inOrder(db, head)} and ${links.position} > low and ${links.position} < high)
      from unnest(${['', ...positions.slice(0, -1)]}::text[], ${positions}::text[]) as span(low, high)) as counts`,
  )
  return counts
}

/** Names in use that could be numbered forms of these, as `image (2).jpg` is of `image.jpg`. */
export async function numberedNames(tx: Tx, head: Head, keys: string[], nameBytes: number): Promise<string[]> {
  const prefixes = keys.map((key) => {
    const [stem] = splitExtension(key)
    // A name near the limit is cut short to make room for its number.
    return Buffer.byteLength(key) + 16 <= nameBytes ? `${stem} (` : [...stem].slice(0, -32).join('')
  })
  const rows = await tx.sql<Pick<StoredRow, 'nameKey'>[]>`
    select taken.* from unnest(${prefixes}::text[]) as wanted(prefix) cross join lateral (
      select ${fields(links, 'nameKey')} from ${links}
      where ${links.collection} = ${head.pk} and ${links.nameKey} >= prefix and ${links.nameKey} < prefix || chr(1114111)
      offset 0) taken`
  return rows.map((row) => row.nameKey)
}

const linkByKey = prepared((orm) =>
  orm
    .select({ file: links.file, name: links.name, meta: links.meta })
    .from(links)
    .where(and(eq(links.collection, placeholder('pk')), eq(links.nameKey, placeholder('key')))),
)

export async function findLink(db: Db, { pk }: Head, name: string): Promise<Link | undefined> {
  const [link] = await linkByKey(db, { pk, key: nameKey(name) })
  return link
}
