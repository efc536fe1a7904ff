import { markLongestRun } from '../patch/diff/longest-run.js'
import { diffValues } from '../patch/diff/values.js'
import { nameKey } from '../patch/names.js'
import { namePointer } from '../patch/pointer.js'
import { type Entry, plainLink } from './entry.js'
import type { Link, Operation } from './types.js'

export interface Step {
  operation: Operation
  entry: Entry
}

type Saved = Entry & { original: Link }

const isSaved = (entry: Entry): entry is Saved => entry.original !== undefined
const pathOf = ({ original }: Saved, ...inner: string[]): string => namePointer(original.name, ...inner)

function edits(entry: Saved): Operation[] {
  const { original, file, meta } = entry
  return [
    ...diffValues(pathOf(entry, 'file'), original.file, file),
    ...diffValues(pathOf(entry, 'meta'), original.meta, meta),
  ]
}

/** Each goes before the next link that stays, so they land in order. */
function moves(base: readonly Link[], kept: readonly Saved[]): Step[] {
  const places = new Map(base.map((link, place) => [link, place]))
  const stays = markLongestRun(
    kept.map(({ original }) => places.get(original) as number),
    (index) => kept[index]?.wasMoved === true,
  )
  const steps: Step[] = []
  let path = '/-'
  for (const [index, entry] of [...kept.entries()].reverse())
    if (stays[index]) path = pathOf(entry)
    else steps.push({ entry, operation: { op: 'move', from: pathOf(entry), path } })
  return steps.reverse()
}

/** When names are swapped, one is held by two links for a moment, and only an index tells them apart. */
function renames(kept: readonly Saved[]): Step[] {
  const given = new Set<string>()
  return kept.flatMap((entry, index) => {
    if (entry.name === entry.original.name) return []
    const path = given.has(nameKey(entry.original.name)) ? `/${index}/name` : pathOf(entry, 'name')
    given.add(nameKey(entry.name))
    return { entry, operation: { op: 'replace' as const, path, value: entry.name } }
  })
}

const setsFile = ({ path = '' }: Operation): boolean => /^\/name=[^/]*\/file$/.test(path)
const addsLink = ({ op, path = '' }: Operation): boolean => op === 'add' && /^\/(-|\d+)$/.test(path)

/** The file that a step's operation gives to a link, if it gives one. */
export function fileIn(operation: Operation): string | undefined {
  const { value } = operation as { value?: unknown }
  return addsLink(operation) ? (value as Link).file : setsFile(operation) ? (value as string) : undefined
}

/** The same operation, giving another file. */
export function withFile(operation: Operation, file: string): Operation {
  const { value } = operation as { value?: unknown }
  return { ...operation, value: addsLink(operation) ? { ...(value as Link), file } : file } as Operation
}

/** The fewest operations that turn `base` into `entries`, each with the entry that it is about. */
export function patchSteps(base: readonly Link[], entries: readonly Entry[], removed: readonly Entry[]): Step[] {
  const kept = entries.filter(isSaved)
  const lastKept = entries.findLastIndex(isSaved)
  const addition = (entry: Entry, index: number): Step => ({
    entry,
    operation: { op: 'add', path: index > lastKept ? '/-' : `/${index}`, value: plainLink(entry) },
  })
  return [
    ...removed.filter(isSaved).map((entry): Step => ({ entry, operation: { op: 'remove', path: pathOf(entry) } })),
    ...kept.flatMap((entry) => edits(entry).map((operation) => ({ entry, operation }))),
    ...moves(base, kept),
    ...renames(kept),
    ...entries.flatMap((entry, index) => (entry.original ? [] : addition(entry, index))),
  ]
}
