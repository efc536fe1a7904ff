import { isObject, type Json } from '../../common/json.js'
import { mapPaced } from '../../common/pace.js'
import type { Db } from '../../db/connection.js'
import { markLongestRun } from '../../patch/diff/longest-run.js'
import type { KeyedLink } from '../../patch/excerpt.js'
import type { Fault } from '../../patch/link.js'
import { nameKey } from '../../patch/names.js'
import { byName, type Location, type Operation } from '../../patch/operation.js'
import { type Filter, isFiltered, matches } from '../read/filter.js'
import { readRows } from '../read/read-document.js'
import type { Head } from '../records.js'
import { type Edit, insideValue } from './edit.js'

function outsideFilter(filter: Filter, link: KeyedLink): Fault | undefined {
  if (matches(filter, link)) return undefined
  const path = matches({ ...filter, meta: [] }, link) ? ['meta'] : ['name']
  return {
    code: 'outside_filter',
    detail: 'This link is outside the filter in the query, which names the slice to replace.',
    path,
  }
}

/** For each item, the link whose place it takes, if any: those that keep their order by name do. */
async function anchorsFor(slice: readonly KeyedLink[], items: readonly Json[]): Promise<(KeyedLink | undefined)[]> {
  const places = new Map(await mapPaced(slice, ({ key }, place) => [key, place] as const))
  const oldPlaces = await mapPaced(items, (item) =>
    isObject(item) && typeof item.name === 'string' ? (places.get(nameKey(item.name)) ?? -1) : -1,
  )
  const stays = markLongestRun(oldPlaces)
  // With nothing in common, the new slice starts where the old one did.
  if (!stays.includes(1)) return items.length ? [slice[0]] : []
  return oldPlaces.map((place, index) => (stays[index] ? slice[place] : undefined))
}

/** Makes the links that `filter` selects equal to `items`. Links outside it keep their places. */
export async function replaceEdit(
  db: Db,
  head: Head,
  items: readonly Json[],
  filter: Filter,
  base?: number,
): Promise<Edit> {
  const slice = await readRows(db, head, { filter, version: base })
  const anchors = await anchorsFor(slice, items)
  const kept = new Set(anchors)
  const removals = slice
    .filter((row) => !kept.has(row))
    .map(({ link }): Operation => ({ op: 'remove', path: byName(link.name) }))
  const first = anchors.find((anchor) => anchor !== undefined)
  const start: Location = {
    target: first ? { kind: 'before', name: first.link.name, key: first.key } : { kind: 'end' },
    inner: [],
  }
  const next: Location = { target: { kind: 'next' }, inner: [] }
  const writes = await mapPaced(items, (value, index): Operation => {
    const anchor = anchors[index]
    return anchor
      ? { op: 'replace', path: byName(anchor.link.name), value }
      : { op: 'add', path: index ? next : start, value }
  })
  return {
    operations: removals.concat(writes),
    labels: items.map(() => ({})),
    pointer: (item, within) => `/${item}${insideValue(within)}`,
    reportsNetChange: true,
    ...(isFiltered(filter) ? { restriction: (link) => outsideFilter(filter, link) } : { whole: slice }),
  }
}
