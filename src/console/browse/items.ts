import type { JsonObject, Link, Rules } from '../../client/index.js'
import { equal } from '../../common/json.js'
import { nameKey } from '../../patch/names.js'
import { metaBreaches } from '../../patch/rules/meta.js'

/** A link as it will be once the pending changes are saved. */
export interface Item extends Pick<Link, 'file' | 'name' | 'meta' | 'details'> {
  id: string
  /** The link as it was seen on the server. A new one has none. */
  saved?: Link
  /** Bytes to upload, for which `file` names a part. */
  content?: File
  /** The name of the link that it is a copy of. */
  copyOf?: string
  /** Another collection, to which it goes. */
  collection?: string
  isRemoved?: boolean
}

/** The items that differ from what is saved, by id. */
export type Changes = ReadonlyMap<string, Item>

export const savedId = (name: string): string => `saved:${nameKey(name)}`

export function itemOf({ file, name, meta, details }: Link): Item {
  return { id: savedId(name), file, name, meta, details, saved: { file, name, meta, details } }
}

let made = 0
export const newId = (): string => `new-${++made}`

export function uploadOf(content: File, name: string, meta: JsonObject): Item {
  const id = newId()
  return { id, file: `part:${id}`, name, meta, content }
}

export const sizeOf = ({ details, content }: Item): number | undefined => content?.size ?? details?.size
export const typeOf = ({ details, content }: Item): string => (content ?? details)?.type.split(';')[0] ?? ''

/** It will be in this collection. */
export const stays = ({ isRemoved, collection }: Item): boolean => !isRemoved && !collection

export const parentOf = (name: string): string => name.slice(0, Math.max(name.lastIndexOf('/'), 0))
export const join = (folder: string, name: string): string => (folder ? `${folder}/${name}` : name)
export const isUnder = (folder: string, name: string): boolean =>
  !folder || nameKey(name).startsWith(`${nameKey(folder)}/`)

/** By segments, since one folder can be spelled in two forms of Unicode. */
export const below = (folder: string, name: string): string =>
  folder ? name.split('/').slice(folder.split('/').length).join('/') : name

function isChange(item: Item): boolean {
  const { saved } = item
  return saved ? !stays(item) || saved.name !== item.name || !equal(saved.meta, item.meta) : !item.isRemoved
}

export function withItems(changes: Changes, items: readonly Item[]): Changes {
  const next = new Map(changes)
  for (const item of items) isChange(item) ? next.set(item.id, item) : next.delete(item.id)
  return next
}

/** What is to happen to it, in a word. */
export function verbOf({ saved, name, collection, isRemoved, copyOf }: Item): string {
  if (isRemoved) return 'Removed'
  if (!saved) return copyOf ? 'Copied' : 'Added'
  if (collection || parentOf(name) !== parentOf(saved.name)) return 'Moved'
  return name === saved.name ? 'Edited' : 'Renamed'
}

export const placeOf = ({ collection, name }: Item): string => (collection ? `${collection}: ${name}` : name)

/** The faults that can be told without the server: clashes with each other or with `loaded`, and the rules on `meta`. */
export function faultsIn(changes: Changes, loaded: readonly Link[], rules: Rules | null): Map<string, string> {
  const faults = new Map<string, string>()
  const keyOf = ({ collection = '', name }: { collection?: string; name: string }) => `${collection}/${nameKey(name)}`
  const live = [...changes.values()].filter(({ isRemoved }) => !isRemoved)
  const keepsName = (item: Item): boolean => item.saved !== undefined && keyOf(item) === keyOf(item.saved)
  const taken = new Set(
    [...loaded.filter(({ name }) => !changes.has(savedId(name))), ...live.filter(keepsName)].map(keyOf),
  )
  for (const item of live) {
    const isJudged = rules?.meta && !item.collection && !equal(item.meta, item.saved?.meta)
    const [breach] = isJudged && rules.meta ? metaBreaches(rules.meta, item.meta) : []
    if (breach) faults.set(item.id, `“${breach.path.join('.')}” ${breach.reason}.`)
    if (!keepsName(item) && taken.has(keyOf(item)))
      faults.set(item.id, 'Another file has this name. Rename or remove one of them.')
    taken.add(keyOf(item))
  }
  return faults
}
