import { equal } from '../../common/json.js'
import { costOf } from '../../common/json-cost.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { needsRenumbering, netChange, placedChange } from '../../patch/diff/net-change.js'
import type { RowChange } from '../../patch/diff/plain-patch.js'
import { peekAt } from '../../patch/evaluate/inside-link.js'
import { Slot } from '../../patch/evaluate/slot.js'
import type { Effect } from '../../patch/evaluate/writer.js'
import { isWhole } from '../../patch/excerpt.js'
import { type Link, metaFaults } from '../../patch/link.js'
import { mergeExcerpts } from '../../patch/merge/excerpts.js'
import { type Conflict, conflictAbout, type Track } from '../../patch/merge/merge.js'
import type { Operation } from '../../patch/operation.js'
import { formatPointer } from '../../patch/pointer.js'
import { changeSince } from '../history/deltas.js'
import type { Head } from '../records.js'
import type { Edit } from './edit.js'
import { PastLoader } from './past-loader.js'
import { type Plan, plan } from './plan.js'
import type { WriteContext } from './write-context.js'
import { filesIn } from './write-links.js'

/** What the merge holds for each link that is loaded. */
const TRACK_COST = 500

/** A `test` held for the base. Its author relies on it holding now. */
function failedTests(
  operations: readonly Operation[],
  effects: Effect[],
  tracks: Map<Link | undefined, Track>,
): Conflict[] {
  return operations.flatMap((operation, index) => {
    const row = effects[index]?.touched?.row
    const track = row && tracks.get(row.link)
    if (!track || operation.op !== 'test') return []
    const { inner } = operation.path
    const [base, theirs] = [peekAt(row.link, inner), track.theirs ? peekAt(track.theirs.link, inner) : null]
    if (track.theirs && (equal(theirs, base) || equal(theirs, operation.value))) return []
    return conflictAbout(track, { kind: 'test', pointer: formatPointer(inner), base, theirs, yours: operation.value })
  })
}

/** Two valid edits can add up to too much. */
function oversized(tracks: readonly Track[], { limits }: WriteContext): Conflict[] {
  return tracks.flatMap((track) => {
    const { base, theirs, yours, merged } = track
    const isCombined =
      merged &&
      theirs &&
      yours &&
      [theirs, yours].every(({ link }) => link !== merged && !equal(link.meta, merged.meta))
    if (!isCombined || !metaFaults(merged.meta, limits).length) return []
    return conflictAbout(track, {
      kind: 'value',
      pointer: '/meta',
      base: base?.link.meta,
      theirs: theirs.link.meta,
      yours: yours.link.meta,
    })
  })
}

/** Blames each operation that touched a link in conflict. */
function withConflicts(planned: Plan, conflicts: Conflict[]): Plan {
  const names = new Set(conflicts.map(({ name }) => name))
  const failures: Plan['failures'] = new Map()
  for (const [index, { touched }] of planned.effects.entries()) {
    const name = [touched?.row?.link.name, touched?.text('name')].find((name) => names.has(name as string))
    if (name) failures.set(index, new Problem('merge_conflict', `Someone else has changed ${quote(name)} too.`))
  }
  return { ...planned, change: undefined, failures, conflicts }
}

/** A link that both sides wrote is parsed for each, and stays so in what is made of it. */
function countMerged({ tx }: WriteContext, { rowsOut, rowsIn }: RowChange, pieces: Plan['pieces']): Promise<void> {
  const written = pieces.flatMap((piece) => (piece instanceof Slot && piece.writes ? piece : []))
  const keys = new Set(written.flatMap(({ key, row }) => [key, row?.key]))
  return eachPaced([...rowsOut, ...rowsIn], ({ key, link }) => keys.has(key) && tx.memory.take(costOf(link)))
}

/** What a merge needs loaded, beyond what the edit and the change touch. */
type Depth = 'touched' | 'ranks' | 'all'

/**
 * Plans an edit that was made against the version `base`, and carries its net effect over to the present. It loads what
 * the edit and the saves since then have touched.
 */
export async function planMerge(context: WriteContext, head: Head, edit: Edit, version: number): Promise<Plan> {
  const since = await changeSince(context.tx, head, version)
  const giveBack = context.tx.memory.mark()
  for (let depth: Depth = 'touched'; ; giveBack()) {
    const outcome: Plan | Depth = await mergeAt(depth, context, head, edit, since)
    if (typeof outcome !== 'string') return outcome
    depth = outcome
  }
}

async function mergeAt(
  depth: Depth,
  context: WriteContext,
  head: Head,
  edit: Edit,
  since: RowChange,
): Promise<Plan | Depth> {
  const { tx, limits } = context
  let loader = new PastLoader(tx, head, since, depth === 'ranks', limits.nameBytes)
  if (depth === 'all') await loader.loadAll()
  const planned = await plan(
    context,
    head,
    { ...edit, whole: undefined },
    {
      loaderFor({ usesIndexes }) {
        if (usesIndexes && depth === 'touched') loader = new PastLoader(tx, head, since, true, limits.nameBytes)
        return loader
      },
      // A file of the base may have been deleted since. That matters only if the merge brings it back, which is checked below.
      trustedFiles: new Set(since.rowsOut.map(({ link }) => link.file)),
    },
  )
  if (!planned.change) return planned

  const { present } = loader
  tx.memory.take(TRACK_COST * (present.rows.length + since.rowsOut.length))
  await countMerged(context, since, planned.pieces)
  const { final, conflicts, tracks } = await mergeExcerpts(loader.excerpt, present, planned.pieces)
  const lacksRanks = !isWhole(present) && present.rows[0]?.rank === undefined
  if (lacksRanks && conflicts.some(({ kind }) => kind === 'place')) return 'ranks'
  const byBaseLink = new Map(await mapPaced(tracks, (track) => [track.base?.link, track] as const))
  const found = [
    ...conflicts,
    ...failedTests(edit.operations, planned.effects, byBaseLink),
    ...oversized(tracks, context),
  ]
  if (found.length) return withConflicts(planned, found)

  const change = await (isWhole(present) ? placedChange : netChange)(present.rows, final)
  if (needsRenumbering(change)) return 'all'
  if (head.count + change.counts.added - change.counts.removed > Math.max(limits.links, head.count))
    throw new Problem('too_many_links', `A collection holds at most ${limits.links} links.`)
  const incoming = new Set(filesIn(change))
  await planned.files.load(incoming)
  const orphans = tracks.filter(
    ({ merged }) => merged && incoming.has(merged.file) && planned.files.refusal(merged.file),
  )
  const asRemoved = (track: Track): Conflict =>
    conflictAbout(track, {
      kind: 'removed',
      pointer: '/file',
      base: track.base?.link.file,
      theirs: null,
      yours: track.merged?.file,
    })
  if (orphans.length) return withConflicts(planned, orphans.map(asRemoved))

  // Results describe links as they end up.
  await eachPaced(tracks, ({ yours, merged }) => {
    const slot = yours && planned.pieces[yours.index]
    if (slot instanceof Slot) Object.assign(slot, merged ? { value: merged } : { isInDocument: false })
  })
  return { ...planned, change, changeToBase: planned.change }
}

export function mergeRefusal({ version }: Head, conflicts: Conflict[], results: unknown[]): Problem {
  const names = [...new Set(conflicts.map(({ name }) => name))].slice(0, 20).map(quote)
  const detail = `Someone else has changed ${names.join(', ')} too. Settle the conflicts against version ${version}, and send it again. Nothing was changed.`
  return new Problem('merge_conflict', detail, { members: { version, conflicts, errors: true, results } })
}
