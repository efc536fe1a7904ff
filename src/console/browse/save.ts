import { randomToken } from '../../client/body.js'
import { plainLink } from '../../client/entry.js'
import {
  type Batch,
  type BatchRequest,
  type Operation,
  type ProblemDocument,
  RefusedError,
  type Sheaf,
  type SheafError,
  type WriteOptions,
} from '../../client/index.js'
import { groupBy } from '../../common/group-by.js'
import { nameKey } from '../../patch/names.js'
import { namePointer } from '../../patch/pointer.js'
import { changedFields } from '../differences.js'
import { type Changes, type Item, savedId, stays } from './items.js'

/** An operation, and the change that it is for. */
type Step = [item: Item, operation: Operation]

export interface Patch {
  collection: string
  steps: Step[]
}

/** The version that a save made of each collection. */
export type Saved = { collection: string; version: number }[]

const adding = (item: Item): Step => [item, { op: 'add', path: '/-', value: plainLink(item) }]

/**
 * All but a rename. Links were seen at different versions, so there is no one base to merge from. Instead each
 * operation comes after a test of what it overwrites.
 */
function editsOf(item: Item): Operation[] {
  const { saved } = item
  if (!saved) return []
  const at = (...inner: string[]): string => namePointer(saved.name, ...inner)
  if (!stays(item))
    return [
      { op: 'test', path: at(), value: plainLink(saved) },
      { op: 'remove', path: at() },
    ]
  const fields = changedFields(saved.meta, item.meta)
  // That a key is absent can be tested only with the whole of `meta`.
  const tests: Operation[] = fields.some(({ from }) => from === undefined)
    ? [{ op: 'test', path: at('meta'), value: saved.meta }]
    : fields.map(({ key, from }) => ({ op: 'test', path: at('meta', key), value: from }))
  return [
    { op: 'test', path: at('file'), value: saved.file },
    ...tests,
    ...fields.map(
      ({ key, to }): Operation =>
        to === undefined ? { op: 'remove', path: at('meta', key) } : { op: 'add', path: at('meta', key), value: to },
    ),
  ]
}

/** A link whose name another takes steps aside first, so that a name always selects one link, even in a swap. */
function renamesOf(items: Item[]): Step[] {
  const renamed = items.flatMap((item) =>
    item.saved && stays(item) && item.saved.name !== item.name ? [{ item, from: item.saved.name }] : [],
  )
  const wanted = new Set(renamed.map(({ item }) => nameKey(item.name)))
  const rename = (item: Item, from: string, value: string): Step => [
    item,
    { op: 'replace', path: namePointer(from, 'name'), value },
  ]
  const [first, second]: [Step[], Step[]] = [[], []]
  for (const { item, from } of renamed) {
    const aside = wanted.has(nameKey(from)) ? randomToken().slice(0, 16) : from
    if (aside !== from) first.push(rename(item, from, aside))
    second.push(rename(item, aside, item.name))
  }
  return first.concat(second)
}

/** One patch for each collection. Those that receive links come first, so that no file is ever without one. */
export function patchesOf(collection: string, changes: Changes): Patch[] {
  const items = [...changes.values()]
  const leaving = items.filter((item) => item.collection && !item.isRemoved)
  const others = [...groupBy(leaving, (item) => item.collection as string)].map(([collection, group]) => ({
    collection,
    steps: group.map(adding),
  }))
  const steps = [
    ...items.flatMap((item) => editsOf(item).map((operation): Step => [item, operation])),
    ...renamesOf(items),
    ...items.filter((item) => !item.saved && stays(item)).map(adding),
  ]
  return steps.length ? [...others, { collection, steps }] : others
}

/** In one transaction. */
export async function send(sheaf: Sheaf, patches: Patch[], { onProgress }: WriteOptions): Promise<Saved> {
  const parts = Object.fromEntries(
    patches.flatMap(({ steps }) =>
      steps.flatMap(([{ file, content }]) => (content ? [[file.slice('part:'.length), content]] : [])),
    ),
  )
  // A collection may insist on a base. The tests hold through a merge.
  const writes = await Promise.all(
    patches.map(async ({ collection, steps }) => ({
      collection,
      base: (await sheaf.collection(collection).get()).version,
      body: steps.map(([, operation]) => operation),
    })),
  )
  const [only] = writes
  const requests = writes.map(({ collection, base, body }) => ({
    method: 'PATCH',
    url: `/collections/${collection}/files?base=${base}`,
    body,
  }))
  const batches =
    only && writes.length === 1
      ? [await sheaf.collection(only.collection).patch(only.body, { base: only.base, parts, onProgress })]
      : (await sheaf.batches.submit(requests, { parts, onProgress })).results.map(({ body }) => body as Batch)
  return batches.flatMap(({ collection, version, changes = {} }) =>
    collection && version && Object.values(changes).some(Boolean) ? [{ collection, version }] : [],
  )
}

/** All or none, and only while nobody has saved since. */
export async function revert(sheaf: Sheaf, saved: Saved): Promise<void> {
  const requests = saved.toReversed().map(
    ({ collection, version }): BatchRequest => ({
      method: 'POST',
      url: `/collections/${collection}/revert`,
      headers: { 'If-Match': `"${version}"` },
      body: { to: version - 1 },
    }),
  )
  await sheaf.batches.submit(requests)
}

const STALE = 'Someone else has changed or removed this since you saw it. Discard your change, and look again.'

/** Why the server refused, for each change that is to blame. */
export function refusalsIn({ problem }: SheafError, patches: Patch[], changes: Changes): Map<Item, string> {
  const refusals = new Map<Item, string>()
  const problems = patches.length === 1 ? [problem] : (problem.results ?? []).map(({ body }) => body as ProblemDocument)
  for (const [at, refused] of problems.entries()) {
    if (!refused) continue
    const steps = patches[at]?.steps ?? []
    for (const { index, detail } of new RefusedError(refused).failures) {
      const [item, operation] = steps[index] ?? []
      if (!item || refusals.get(item) === STALE) continue
      refusals.set(item, operation?.op === 'test' ? STALE : [refusals.get(item) ?? [], detail].flat().join(' '))
    }
    for (const { name } of refused.conflicts ?? []) {
      const item = changes.get(savedId(name)) ?? steps.find(([other]) => other.name === name)?.[0]
      if (item) refusals.set(item, STALE)
    }
  }
  return refusals
}
