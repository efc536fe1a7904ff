import { member } from '../../common/json.js'
import type { Db } from '../../db/connection.js'
import { links } from '../../db/schema.js'
import type { KeyedLink } from '../../patch/excerpt.js'
import { nameKey } from '../../patch/names.js'

/** A slice of a collection. Its parts must all hold. */
export interface Filter {
  /** Whole path segments, in NFC. */
  prefix?: string
  /** Top-level members of `meta`, with their values as text. */
  meta: [key: string, value: string][]
}

export const NO_FILTER: Filter = { meta: [] }

export function filterOf(query: Record<string, unknown>): Filter {
  const prefix = typeof query.prefix === 'string' ? nameKey(query.prefix).replace(/\/$/, '') : ''
  const metaKeys = Object.keys(query).filter((key) => key.startsWith('meta.'))
  // A lone "/" stays a prefix, which no name has: a filter must never widen to everything.
  return {
    prefix: query.prefix ? prefix : undefined,
    meta: metaKeys.sort().map((key) => [key.slice('meta.'.length), String(query[key])]),
  }
}

export function isFiltered({ prefix, meta }: Filter): boolean {
  return prefix !== undefined || meta.length > 0
}

/** The same test as `filterSql`. */
export function matches({ prefix, meta }: Filter, { key, link }: KeyedLink): boolean {
  if (prefix !== undefined && key !== prefix && !key.startsWith(`${prefix}/`)) return false
  return meta.every(([name, wanted]) => {
    const value = member(link.meta, name) ?? null
    return value !== null && wanted === (typeof value === 'string' ? value : JSON.stringify(value))
  })
}

/** Conditions on `links`, each with a leading `and`. */
export function filterSql({ sql }: Db, { prefix, meta }: Filter) {
  const byPrefix = sql`and (${links.nameKey} = ${prefix ?? ''} or starts_with(${links.nameKey}, ${`${prefix}/`}))`
  const byMeta = sql`and not exists (
    select from unnest(${meta.map(([key]) => key)}::text[], ${meta.map(([, value]) => value)}::text[]) as wanted(key, expected)
    where ${links.meta} ->> key is distinct from expected)`
  return sql`${prefix === undefined ? sql`` : byPrefix} ${meta.length ? byMeta : sql``}`
}
