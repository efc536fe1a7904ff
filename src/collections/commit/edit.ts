import type { Label, Summary } from '../../batches/batch.js'
import { isObject, type Json } from '../../common/json.js'
import { mapPaced } from '../../common/pace.js'
import type { Criteria } from '../../patch/evaluate/judge.js'
import type { Row } from '../../patch/excerpt.js'
import { byName, END, type FileIdOfUrl, type Operation, parseOperation } from '../../patch/operation.js'
import { namePointer } from '../../patch/pointer.js'
import type { ReadAhead } from './read-ahead.js'

/** A request to change a collection's links, in the one form that `commit` takes. */
export interface Edit extends Pick<Criteria, 'restriction'> {
  operations: Operation[]
  /** One for each item of the request. The items are the last operations; any before them cannot fail. */
  labels: Label[]
  /** Where in the request the part `within` of an item's operation came from. */
  pointer(item: number, within: string): string | undefined
  /** The version that it was made against, if that is not the present one. */
  base?: number
  /** The document that it applies to, if that has been read already. */
  whole?: Row[]
  /** What has been loaded for its operations already. */
  ahead?: ReadAhead
  /** Its results are the net changes, not one for each item. */
  reportsNetChange?: boolean
  /** Commit the items that pass. */
  continuesOnError?: boolean
  /** It only takes away the links of files that are being deleted, which no rule refuses. */
  isDeletion?: boolean
  /** Links that a revert could not restore. */
  skipped?: Summary['skipped']
}

const asText = (value: Json | undefined): string | undefined => (typeof value === 'string' ? value : undefined)

function labelOf(input: Json): Label {
  if (!isObject(input)) return {}
  const { op, path, from } = input
  return {
    op: asText(op),
    path: op === 'add' && path === undefined ? '/-' : asText(path),
    from: op === 'move' || op === 'copy' ? asText(from) : undefined,
  }
}

/** The part of an operation's pointer that lies inside its link. */
export const insideValue = (within: string): string =>
  within.startsWith('/value') ? within.slice('/value'.length) : ''

export async function patchEdit(patch: readonly Json[], fileIdOf: FileIdOfUrl): Promise<Edit> {
  return {
    operations: await mapPaced(patch, (input) => parseOperation(input, fileIdOf)),
    labels: await mapPaced(patch, labelOf),
    pointer: (item, within) => `/${item}${within}`,
  }
}

/** `links` is one link, or an array of them. */
export function appendEdit(links: Json): Edit {
  const items = Array.isArray(links) ? links : [links]
  return {
    operations: items.map((value) => ({ op: 'add', path: END, value })),
    labels: items.map(() => ({ op: 'add', path: '/-' })),
    pointer: (item, within) => (Array.isArray(links) ? `/${item}` : '') + insideValue(within),
  }
}

export function unlinkEdit(names: readonly string[]): Edit {
  return {
    operations: names.map((name) => ({ op: 'remove', path: byName(name) })),
    labels: names.map((name) => ({ op: 'remove', path: namePointer(name) })),
    pointer: () => undefined,
  }
}
