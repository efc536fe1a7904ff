import { type Db, usingIndexes } from '../../db/connection.js'
import { collections, links } from '../../db/schema.js'
import type { Link } from '../../patch/link.js'
import { nameKey } from '../../patch/names.js'
import { versionExpired } from '../history/deltas.js'
import type { Head } from '../records.js'
import { counted, rowColumns, type StoredRow } from './link-rows.js'

// Keys are ordered by their bytes, and "0" follows "/". So a folder is the range from "a/" up to "a0", and one step
// along the primary key passes over all of it.

export interface TreeQuery {
  /** In NFC, with no slash at its end. Left out, it is the top. */
  prefix?: string
  isDescending: boolean
  /** The `end` of the page before. */
  after?: string
  limit: number
  /** Lists links at any depth whose path has this text, and no folders. It looks at no more than `most`. */
  search?: { text: string; most: number }
}

export interface TreePage {
  version: number
  /** A folder is its path. */
  entries: (Link | string)[]
  /** Where the next page starts, below the prefix. */
  end: string | undefined
}

interface Found extends StoredRow {
  latest: number
  /** The key below the prefix; of a folder, up to and with its slash. */
  entry: string | null
  isMatch: boolean
  isEdge: boolean
}

const folderOf = ({ prefix }: TreeQuery): string => (prefix === undefined ? '' : `${prefix}/`)

/** The keys of the folder that come after `entry`, in order. Each end is one condition, so that the scan starts at it. */
function keysAfter({ sql }: Db, head: Head, query: TreeQuery, entry: ReturnType<Db['sql']>) {
  const [key, folder] = [sql`${links.nameKey}`, folderOf(query)]
  const from = sql`from ${links} where ${links.collection} = ${head.pk}`
  // At the top the upper end is the last character, more times than a name has room for.
  const top = query.prefix === undefined ? '\u{10FFFF}'.repeat(600) : `${query.prefix}0`
  if (query.isDescending)
    return sql`${from} and ${key} >= ${folder} and ${key} < coalesce(${folder}::text || ${entry}, ${top}) order by ${key} desc`
  const next = sql`case when right(${entry}, 1) = '/' then left(${entry}, -1) || '0' else ${entry} || chr(1) end`
  return sql`${from} and ${key} >= ${folder}::text || coalesce(${next}, '') and ${key} < ${top} order by ${key}`
}

const below = ({ sql }: Db, query: TreeQuery) => sql`substr(${links.nameKey}, ${[...folderOf(query)].length + 1}::int)`

function children(db: Db, head: Head, query: TreeQuery) {
  return db.sql`
    with recursive walk(step, key, entry) as (
      select 0, null::text collate "C", ${query.after ?? null}::text collate "C"
      union all
      select step + 1, hit.* from walk cross join lateral (
        select ${links.nameKey}, substring(${below(db, query)} from '^[^/]*/?')
        ${keysAfter(db, head, query, db.sql`walk.entry`)} limit 1) hit
      where step <= ${query.limit}
    )
    select key, entry, true as "isMatch", false as "isEdge" from walk where step > 0`
}

/** Matches the text in either case. Under the keys' collation PostgreSQL would fold only ASCII. */
function patternOf(text: string): string {
  const escaped = (character: string): string => `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`
  const forms = (one: string): string[] =>
    [one, one.toLowerCase(), one.toUpperCase()].filter((form) => [...form].length === 1)
  return [...nameKey(text)].map((character) => `[${forms(character).map(escaped).join('')}]`).join('')
}

function matches(db: Db, head: Head, query: TreeQuery, { text, most }: NonNullable<TreeQuery['search']>) {
  return db.sql`
    select * from (
      select key, entry, entry ~ ${patternOf(text)} as "isMatch", row_number() over () = ${most} as "isEdge" from (
        select ${links.nameKey} as key, ${below(db, query)} as entry
        ${keysAfter(db, head, query, db.sql`${query.after ?? null}::text`)} limit ${most}) scanned
    ) judged where "isMatch" or "isEdge" limit ${query.limit + 1}`
}

/** One page of a folder as it is now. One statement, so the version is that of the entries. */
export async function readTree(db: Db, head: Head, query: TreeQuery): Promise<TreePage> {
  const { search, limit } = query
  const found = await usingIndexes(
    db,
    db.sql<Found[]>`
      select ${collections.version} as latest, page.* from ${collections} left join lateral (
        select entry, "isMatch", "isEdge", link.*
        from (${search ? matches(db, head, query, search) : children(db, head, query)}) listed cross join lateral (
          select ${rowColumns(db)} from ${links}
          where ${links.collection} = ${head.pk} and ${links.nameKey} = listed.key limit 1) link
      ) page on true
      where ${collections.pk} = ${head.pk} and not ${collections.deleted}`,
  )
  if (!found[0]) throw versionExpired(head.version)
  const hits = found.filter(({ isMatch }) => isMatch)
  const last = hits.length > limit ? hits[limit - 1] : found.find(({ isEdge }) => isEdge)
  const depth = folderOf(query).split('/').length
  const entries = hits
    .slice(0, limit)
    .map((row) =>
      row.entry?.endsWith('/') ? (row.name ?? row.nameKey).split('/', depth).join('/') : counted(db, row).link,
    )
  return { version: found[0].latest, entries, end: last?.entry ?? undefined }
}
