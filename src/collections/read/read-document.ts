import { type Db, usingIndexes } from '../../db/connection.js'
import { collections, links, snapshots } from '../../db/schema.js'
import type { Row } from '../../patch/excerpt.js'
import type { Link } from '../../patch/link.js'
import { nameKey } from '../../patch/names.js'
import { versionExpired } from '../history/deltas.js'
import type { Head } from '../records.js'
import { type Filter, filterSql, NO_FILTER } from './filter.js'
import { byPosition, linksOf, rowColumns, type StoredRow, toRow } from './link-rows.js'
import { ReplacedRows } from './replaced-rows.js'
import { costOfRows } from './stored-link.js'

/** Small enough that a page is garbage before the collector would move it to the old heap. */
const PAGE_SIZE = 500

/** A version, and the copy of its links if it is tagged. */
export interface Source {
  version: number
  snapshot?: number
}

export interface ReadOptions extends Partial<Source> {
  filter?: Filter
  /** Start after this position. */
  after?: string
  /** Stop after this many links. */
  most?: number
}

/** The present links that are as old as `version`, and the latest version. One statement, so both are of one moment. */
async function readPage(db: Db, head: Head, view: Source & { filter: Filter; after: string }, pageSize: number) {
  const { version, snapshot, filter, after } = view
  // Nothing is ever later than a snapshot's own version.
  const [owner, latestVersion, isThere] =
    snapshot === undefined
      ? [collections, collections.version, db.sql`${collections.pk} = ${head.pk} and not ${collections.deleted}`]
      : [snapshots, snapshots.version, db.sql`${snapshots.pk} = ${snapshot}`]
  const found = await usingIndexes(
    db,
    db.sql<(StoredRow & { latest: number })[]>`
        select ${latestVersion} as latest, page.* from ${owner} left join lateral (
          select ${rowColumns(db)} from ${linksOf(db, head, snapshot)}
            and ${links.position} > '' and ${links.position} > ${after}
            and ${links.version} <= ${version} ${filterSql(db, filter)}
          order by ${links.position} limit ${pageSize}
        ) page on true
        where ${isThere}`,
  )
  if (!found[0]) throw versionExpired(version)
  const { latest } = found[0]
  // Taken out of the result, which outlives this page in the driver and would carry its rows into the old heap.
  const page = found[0].position === null ? [] : found.splice(0).map(toRow)
  db.memory.take(costOfRows(page))
  return { page, latest }
}

/**
 * The links of one version, in order, a page at a time. No transaction stays open for a slow reader: rows written
 * since that version are passed over, and the rows that they replaced are taken from history. A page's memory is given
 * back when the next is asked for.
 */
export async function* readDocument(db: Db, head: Head, options: ReadOptions = {}): AsyncGenerator<Row[]> {
  const { version = head.version, filter = NO_FILTER, most = Number.POSITIVE_INFINITY } = options
  const view = { version, snapshot: options.snapshot, filter, most, after: options.after ?? '' }
  const replaced = new ReplacedRows(db, head, view)
  async function step(): Promise<{ rows: Row[]; end: string | undefined }> {
    const pageSize = Math.min(PAGE_SIZE, view.most)
    const { page, latest } = await readPage(db, head, view, pageSize)
    await replaced.catchUp(latest, view.after)
    const [end] = [page[pageSize - 1]?.position, replaced.horizon].filter((at) => at !== undefined).sort()
    const beyond = page.splice(page.findLastIndex(({ position }) => position <= (end ?? position)) + 1)
    db.memory.give(costOfRows(beyond))
    const due = replaced.takeUpTo(end)
    return { rows: due.length ? page.concat(due).sort(byPosition) : page, end }
  }
  for (let isLast = false; !isLast; ) {
    const { rows, end } = await (db.isTransaction ? step() : patientStep(db, step, replaced))
    const wanted = Math.min(rows.length, view.most)
    for (let start = 0; start < wanted; start += PAGE_SIZE) yield rows.slice(start, Math.min(start + PAGE_SIZE, wanted))
    db.memory.give(costOfRows(rows))
    view.most -= wanted
    view.after = end ?? view.after
    isLast = end === undefined || view.most === 0
  }
  replaced.startOver()
}

/** An answer that is under way cannot start over as a whole, so each of its steps waits for room by itself. */
function patientStep<T>({ memory }: Db, step: () => Promise<T>, replaced: ReplacedRows): Promise<T> {
  let isRetry = false
  return memory.patiently(() => {
    if (isRetry) replaced.startOver()
    isRetry = true
    return step()
  })
}

/** All the rows, to keep. */
export async function keepRows({ memory }: Db, pages: AsyncIterable<Row[]>): Promise<Row[]> {
  const rows: Row[] = []
  for await (const page of pages) {
    memory.take(costOfRows(page))
    rows.push(...page)
  }
  return rows
}

export const readRows = (db: Db, head: Head, options?: ReadOptions): Promise<Row[]> =>
  keepRows(db, readDocument(db, head, options))

/** One link of any version. */
export async function findLinkIn(db: Db, head: Head, source: Source, name: string): Promise<Link | undefined> {
  const key = nameKey(name)
  if (source.snapshot !== undefined) {
    const [stored] = await db.sql<StoredRow[]>`
      select ${rowColumns(db)} from ${linksOf(db, head, source.snapshot)} and ${links.nameKey} = ${key}`
    return stored && toRow(stored).link
  }
  for await (const rows of readDocument(db, head, { ...source, filter: { prefix: key, meta: [] } }))
    for (const row of rows) if (row.key === key) return row.link
  return undefined
}
