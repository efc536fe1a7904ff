import { type Db, usingIndexes } from '../../db/connection.js'
import { collections, links } from '../../db/schema.js'
import type { Row } from '../../patch/excerpt.js'
import { readDeltas, versionExpired } from '../history/deltas.js'
import type { Head } from '../records.js'
import { type Filter, filterSql, matches, NO_FILTER } from './filter.js'
import { byPosition, rowColumns, type StoredRow, toRow } from './link-rows.js'

/** Small enough that a page is garbage before the collector would move it to the old heap. */
const PAGE_SIZE = 500

export interface ReadOptions {
  version?: number
  filter?: Filter
  /** Start after this position. */
  after?: string
  pageSize?: number
}

/**
 * The links of one version, in order, a page at a time. No transaction stays open for a slow reader: rows written
 * since that version are passed over, and the rows that they replaced are taken from history.
 */
export async function* readDocument(db: Db, head: Head, options: ReadOptions = {}): AsyncGenerator<Row[]> {
  const { version = head.version, filter = NO_FILTER, pageSize = PAGE_SIZE } = options
  let after = options.after ?? ''
  let replaced: Row[] = []
  for (let accountedFor = version, isLast = false; !isLast; ) {
    // One statement, so that the page and the version number are of one moment.
    const found = await usingIndexes(
      db,
      db.sql<(StoredRow & { latest: number })[]>`
        select ${collections.version} as latest, page.* from ${collections} left join lateral (
          select ${rowColumns(db)} from ${links}
          where ${links.collection} = ${head.pk} and ${links.position} > '' and ${links.position} > ${after}
            and ${links.version} <= ${version} ${filterSql(db, filter)}
          order by ${links.position} limit ${pageSize}
        ) page on true
        where ${collections.pk} = ${head.pk} and not ${collections.deleted}`,
    )
    if (!found[0]) throw versionExpired(version)
    const { latest } = found[0]
    if (latest > accountedFor) {
      const out = (await readDeltas(db, head, accountedFor, latest)).flatMap(({ rowsOut }) => rowsOut)
      const wanted = out.filter((row) => row.version <= version && row.position > after && matches(filter, row))
      replaced = replaced.concat(wanted).sort((a, b) => byPosition(b, a))
      accountedFor = latest
    }
    // Taken out of the result, which outlives this page in the driver and would carry its rows into the old heap.
    const page = found[0].position === null ? [] : found.splice(0).map(toRow)
    isLast = page.length < pageSize
    after = page.at(-1)?.position ?? after
    const due = replaced.splice(isLast ? 0 : replaced.findLastIndex((row) => row.position > after) + 1)
    const rows = due.length ? page.concat(due).sort(byPosition) : page
    for (let start = 0; start < rows.length; start += PAGE_SIZE) yield rows.slice(start, start + PAGE_SIZE)
  }
}

export async function readRows(
  db: Db,
  head: Head,
  options?: ReadOptions,
  most = Number.POSITIVE_INFINITY,
): Promise<Row[]> {
  const rows: Row[] = []
  for await (const page of readDocument(db, head, options)) if (rows.push(...page) >= most) return rows.slice(0, most)
  return rows
}
