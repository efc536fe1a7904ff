import type { Draft, Entry, Json, JsonObject, Link } from '../../client/index.js'
import { equal, member, setMember } from '../../common/json.js'
import { DEFAULT_NAME_BYTES, nameKey, numberedName, toValidName } from '../../patch/names.js'
import { Attachment, type Details } from './attachment.js'

/** One link as the editor lists it. A row is never changed but replaced, so an earlier list is all that undo needs. */
export interface Row {
  readonly id: string
  readonly name: string
  readonly meta: JsonObject
  /** The link as it is saved. A new row has none. */
  readonly original?: Link
  /** Its file, if that is not the saved one. */
  readonly attachment?: Attachment
  readonly wasMoved?: boolean
  /** A saved link keeps its row when it is removed, so that it can be taken back. */
  readonly isRemoved?: boolean
}

export type Rows = readonly Row[]
type Ids = ReadonlySet<string>

/** A column of the editor: the links' names, or a key of `meta`. */
export type Column = typeof NAME | string
export const NAME = Symbol('name')

let lastId = 0
export const newRowId = (): string => `row${++lastId}`

export const liveIn = (rows: Rows): Rows => rows.filter(({ isRemoved }) => !isRemoved)
export const fileOf = ({ attachment, original }: Row): string => attachment?.reference ?? (original as Link).file
export const detailsOf = ({ attachment, original }: Row): Details | undefined => (attachment ?? original)?.details
export const factsOf = (row: Row): Partial<Pick<Details, 'size' | 'type'>> =>
  row.attachment?.facts ?? row.original?.details ?? {}
export const valueIn = (row: Row, column: Column): Json | undefined =>
  column === NAME ? row.name : member(row.meta, column)

/** A row's name for screen readers. It is the saved one, so it does not change with each key that is typed. */
export const labelOf = (row: Row): string => row.original?.name ?? row.attachment?.facts.name ?? row.name

export const isUntouched = ({ original, attachment, isRemoved, name, meta }: Row): boolean =>
  !attachment && !isRemoved && name === original?.name && equal(meta, original.meta)

export const differsFrom = (rows: Rows, saved: readonly Link[]): boolean =>
  rows.some((row, index) => row.original !== saved[index] || !isUntouched(row))

/** What a draft holds. `before` are the rows that it was given, whose ids and attachments go on. */
export function rowsOf(draft: Draft, before: Rows = []): Rows {
  const byFile = new Map(before.map((row) => [fileOf(row), row]))
  // An upload may have finished since the draft was given its row.
  for (const row of before) if (row.attachment) byFile.set(`part:${row.attachment.token}`, row)
  const ids = new Set(before.map(({ id }) => id))
  function rowOf({ id, name, meta, file, details, original, wasMoved }: Entry): Row {
    const known = byFile.get(file)
    const attachment =
      file === original?.file
        ? undefined
        : (known?.attachment ?? Attachment.ofStored(file, name, details ?? known?.original?.details))
    const isSame = original && equal(meta, original.meta)
    return {
      id: ids.has(id) ? id : newRowId(),
      name,
      meta: isSame ? original.meta : meta,
      original,
      attachment,
      wasMoved,
    }
  }
  const removed = new Map(draft.removed.map((entry) => [entry.original, { ...rowOf(entry), isRemoved: true }]))
  // Each removed row goes behind the link that it followed.
  const followers = new Map<Link | undefined, Row[]>([[undefined, []]])
  let group = followers.get(undefined) as Row[]
  for (const link of draft.saved) {
    const row = removed.get(link)
    if (row) group.push(row)
    else {
      group = []
      followers.set(link, group)
    }
  }
  const kept = draft.entries.flatMap((entry) => [
    rowOf(entry),
    ...((entry.original && followers.get(entry.original)) ?? []),
  ])
  return [...(followers.get(undefined) as Row[]), ...kept]
}

export function giveTo(draft: Draft, rows: Rows): void {
  const entryOf = (row: Row): Entry => {
    const { id, name, meta, original, wasMoved, attachment } = row
    const content = attachment?.state === 'sent' ? undefined : attachment?.bytes
    return { id, name, meta, original, wasMoved, file: fileOf(row), content }
  }
  draft.setEntries(liveIn(rows).map(entryOf), rows.filter(({ isRemoved }) => isRemoved).map(entryOf))
}

export const changed = (rows: Rows, ids: Ids, change: (row: Row) => Row): Rows =>
  rows.map((row) => (ids.has(row.id) ? change(row) : row))

/** Undefined removes the key. */
export function withValue(row: Row, column: Column, value: Json | undefined): Row {
  if (column === NAME) return { ...row, name: String(value ?? '') }
  const meta = { ...row.meta }
  if (value === undefined) delete meta[column]
  else setMember(meta, column, value)
  return { ...row, meta }
}

/** Each takes its path, made valid and free. */
export function added(rows: Rows, files: readonly { path: string; attachment: Attachment }[], meta: JsonObject): Rows {
  const taken = new Set(liveIn(rows).map(({ name }) => nameKey(name)))
  const lastNumbers = new Map<string, number>()
  const fresh = files.map(({ path, attachment }): Row => {
    const wanted = toValidName(path, DEFAULT_NAME_BYTES)
    let [name, number] = [wanted, lastNumbers.get(wanted) ?? 1]
    while (taken.has(nameKey(name))) name = numberedName(wanted, ++number, DEFAULT_NAME_BYTES)
    taken.add(nameKey(name))
    lastNumbers.set(wanted, number)
    return { id: newRowId(), name, meta, attachment }
  })
  return rows.concat(fresh)
}

export const removed = (rows: Rows, ids: Ids): Rows =>
  rows.flatMap((row) => (!ids.has(row.id) ? row : row.original ? { ...row, isRemoved: true } : []))

/** Puts them together into a gap of the list as it was: 0 is before the first row. */
export function moved(rows: Rows, ids: Ids, gap: number): Rows {
  const staying = (part: Rows): Rows => part.filter(({ id }) => !ids.has(id))
  const [before, after] = [staying(rows.slice(0, gap)), staying(rows.slice(gap))]
  const moving = rows.filter(({ id }) => ids.has(id))
  if (moving.every((row, offset) => rows[before.length + offset] === row)) return rows
  return [...before, ...moving.map((row) => ({ ...row, wasMoved: true })), ...after]
}

/** Numbers in texts count as numbers. Rows with no value come last, either way. */
export function sorted(rows: Rows, keyOf: (row: Row) => Json | undefined, sign: 1 | -1, locale: string): Rows {
  const { compare } = new Intl.Collator(locale, { numeric: true })
  return rows
    .map((row) => ({ row, key: keyOf(row) ?? '' }))
    .sort(({ key: a }, { key: b }) => {
      if (a === '' || b === '') return Number(a === '') - Number(b === '')
      return sign * (typeof a === 'number' && typeof b === 'number' ? a - b : compare(String(a), String(b)))
    })
    .map(({ row }) => row)
}
