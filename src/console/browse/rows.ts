import type { Json, Rules, TreeEntry } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import { member } from '../../common/json.js'
import { fieldOf } from '../../editor/shared/fields.js'
import { formatBytes, formatValue } from '../../editor/shared/format.js'
import { baseName, nameKey } from '../../patch/names.js'
import { below, type Item, isUnder, itemOf, join, placeOf, savedId, sizeOf, stays, typeOf, verbOf } from './items.js'
import type { Pending } from './pending.js'

/** A line of the list: a link, or without `item` a folder. */
export interface Row {
  id: string
  /** The whole path under which it is listed. */
  name: string
  item?: Item
  /** What is pending for it, in a word and at more length. */
  badge?: string
  note?: string
  /** It will no longer be here. */
  isGone?: boolean
  /** The pending changes that belong to it. */
  changes: Item[]
}

export interface Column {
  /** As `sort` has it in the address. */
  key: string
  title: string
  value(item: Item): Json | undefined
  text(item: Item): string
}

const MOST_META_COLUMNS = 12

export const titleOf = (key: string, rules: Rules | null): string =>
  fieldOf(key, rules?.meta).schema.title ?? key.charAt(0).toUpperCase() + key.slice(1)

/** Those of the rules, and then those that the links have. */
export function metaKeys(rows: readonly Row[], rules: Rules | null): string[] {
  const used = rows.flatMap(({ item }) => Object.keys({ ...item?.saved?.meta, ...item?.meta }))
  return [...new Set([...Object.keys(rules?.meta?.properties ?? {}), ...used])]
}

export const textOf = (value: Json | undefined): string =>
  Array.isArray(value) ? value.map(formatValue).join(', ') : formatValue(value)

export function columnsOf(keys: string[], rules: Rules | null): Column[] {
  const sizeText = (item: Item): string => (sizeOf(item) === undefined ? '' : formatBytes(sizeOf(item) ?? 0))
  return [
    { key: 'size', title: 'Size', value: sizeOf, text: sizeText },
    { key: 'type', title: 'Type', value: typeOf, text: typeOf },
    ...keys.slice(0, MOST_META_COLUMNS).map((key) => ({
      key: `meta.${key}`,
      title: titleOf(key, rules),
      value: ({ meta }: Item) => member(meta, key),
      text: ({ meta }: Item) => textOf(member(meta, key)),
    })),
  ]
}

function changedRow(item: Item, isHere: boolean): Row {
  const from = item.saved?.name ?? item.copyOf ?? item.name
  const badge = verbOf(item)
  const row = { id: item.id, item, badge, changes: [item] }
  if (!isHere) return { ...row, name: from, isGone: true, note: item.isRemoved ? undefined : `To ${placeOf(item)}` }
  const note = badge === 'Renamed' ? `Was ${baseName(from)}` : from === item.name ? undefined : `From ${from}`
  return { ...row, name: item.name, note }
}

function markFolder(row: Row, isSaved: boolean, count: number | undefined): void {
  const [first] = row.changes
  if (!first) return
  const isInside = (item: Item): boolean => stays(item) && isUnder(row.name, item.name)
  const leaving = row.changes.filter(({ saved }) => saved)
  const files = counted(row.changes.length, 'file')
  row.isGone = isSaved && leaving.length === count && !row.changes.some(isInside)
  if (row.isGone) row.badge = leaving.every(({ isRemoved }) => isRemoved) ? 'Removed' : 'Moved'
  else row.badge = isSaved ? 'Changed' : 'New'
  row.note = row.isGone || !isSaved ? files : counted(row.changes.length, 'pending change')
}

/** What is loaded of a folder, or of a search in it, with the pending changes in their places. */
export function rowsOf(entries: readonly TreeEntry[], pending: Pending, folder: string, search: string): Row[] {
  const rows = new Map<string, Row>()
  const folderId = (name: string): string => `folder:${nameKey(name)}`
  for (const entry of entries) {
    const item = entry.kind === 'link' ? itemOf(entry) : undefined
    const id = item?.id ?? folderId(entry.name)
    rows.set(id, { id, name: entry.name, item, changes: [] })
  }
  const savedIds = new Set(rows.keys())
  const fold = (text: string): string => nameKey(text).toLowerCase()
  const isListed = (name: string): boolean =>
    isUnder(folder, name) &&
    (search ? fold(below(folder, name)).includes(fold(search)) : !below(folder, name).includes('/'))
  const subFolderOf = (name: string | undefined): string | undefined =>
    name && !search && isUnder(folder, name) && !isListed(name)
      ? join(folder, below(folder, name).split('/')[0] as string)
      : undefined
  for (const item of pending.value.changes.values()) {
    const isHere = stays(item) && isListed(item.name)
    if (isHere || rows.has(item.id)) rows.set(item.id, changedRow(item, isHere))
    const origin = item.saved?.name ?? item.copyOf
    if (item.copyOf && !isHere) {
      const source = rows.get(savedId(item.copyOf))
      if (source && !source.badge)
        Object.assign(source, { badge: 'Copied', note: `To ${placeOf(item)}`, changes: [item] })
    }
    const [from, to] = [subFolderOf(origin), subFolderOf(stays(item) ? item.name : undefined)]
    if (to && !rows.has(folderId(to))) rows.set(folderId(to), { id: folderId(to), name: to, changes: [] })
    for (const name of new Set([from, to])) if (name) rows.get(folderId(name))?.changes.push(item)
  }
  for (const row of rows.values())
    if (!row.item) markFolder(row, savedIds.has(row.id), pending.counts.get(nameKey(row.name)))
  return [...rows.values()]
}

const collator = new Intl.Collator(undefined, { numeric: true })

function compare(a: Json | undefined, b: Json | undefined): number {
  return typeof a === 'number' && typeof b === 'number' ? a - b : collator.compare(textOf(a), textOf(b))
}

/**
 * A folder that fits one page is ordered as people expect, with folders first. A longer one keeps the server's order,
 * so that the next page lands at the end.
 */
export function sorted(rows: Row[], column: Column | undefined, isDescending: boolean, isWhole: boolean): Row[] {
  const sign = isDescending ? -1 : 1
  const keyOf = ({ name, item }: Row): string => nameKey(name) + (item ? '' : '/')
  const byBytes = (a: Row, b: Row): number => (keyOf(a) < keyOf(b) ? -1 : Number(keyOf(a) > keyOf(b)))
  const byKind = (a: Row, b: Row): number => Number(Boolean(a.item)) - Number(Boolean(b.item))
  if (!column)
    return rows.toSorted((a, b) =>
      isWhole ? byKind(a, b) || sign * collator.compare(a.name, b.name) : sign * byBytes(a, b),
    )
  const cell = ({ item }: Row): Json | undefined => (item && column.value(item)) ?? undefined
  const byAbsence = (a: Row, b: Row): number => Number(cell(a) === undefined) - Number(cell(b) === undefined)
  return rows.toSorted((a, b) => byKind(a, b) || byAbsence(a, b) || sign * compare(cell(a), cell(b)) || byBytes(a, b))
}
