import { equal } from '../../common/json.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { finalLinks, placedChange } from '../../patch/diff/net-change.js'
import { peekAt } from '../../patch/evaluate/inside-link.js'
import type { Slot } from '../../patch/evaluate/slot.js'
import type { Effect } from '../../patch/evaluate/writer.js'
import type { KeyedLink, Row } from '../../patch/excerpt.js'
import { type Link, metaFaults } from '../../patch/link.js'
import { type Conflict, conflictAbout, merge, type Track } from '../../patch/merge/merge.js'
import { nameKey } from '../../patch/names.js'
import type { Operation } from '../../patch/operation.js'
import { formatPointer } from '../../patch/pointer.js'
import { allRows } from '../read/link-rows.js'
import { readRows } from '../read/read-document.js'
import type { Head } from '../records.js'
import type { Edit } from './edit.js'
import { type Plan, plan } from './plan.js'
import type { WriteContext } from './write-context.js'
import { filesIn } from './write-links.js'

/** A `test` held for the base. Its author relies on it holding now. */
function failedTests(operations: readonly Operation[], effects: Effect[], tracks: Map<Link, Track>): Conflict[] {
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
    const isCombined = merged && theirs && yours && merged.meta !== theirs.link.meta && merged.meta !== yours.link.meta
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

/** Plans an edit that was made against the version `base`, and carries its net effect over to the present. */
export async function planMerge(context: WriteContext, head: Head, edit: Edit, version: number): Promise<Plan> {
  const base = edit.whole ?? (await readRows(context.tx, head, { version }))
  // A file of the base may have been deleted since. That matters only if the merge brings it back, which is checked below.
  const trusted = new Set(base.map(({ link }) => link.file))
  const planned = await plan(context, { ...head, count: base.length }, { ...edit, whole: base }, trusted)
  if (!planned.change) return planned

  const current = await allRows(context.tx, head)
  const yours = (await finalLinks(planned.pieces)) as KeyedLink[]
  const basePositions = new Map(await mapPaced(base, ({ key, position }) => [key, position] as const))
  const moved = [
    ...yours.filter(({ wasMoved }) => wasMoved),
    ...current.filter(({ key, position }) => basePositions.get(key) !== position),
  ]
  const linksOf = (rows: readonly (Row | KeyedLink)[]): Link[] => rows.map(({ link }) => link)
  const { links, conflicts, tracks } = await merge(linksOf(base), linksOf(current), linksOf(yours), {
    moved: new Set(linksOf(moved)),
  })
  const byBaseLink = new Map(await mapPaced(base, ({ link }, index) => [link, tracks[index] as Track] as const))
  const found = [
    ...conflicts,
    ...failedTests(edit.operations, planned.effects, byBaseLink),
    ...oversized(tracks, context),
  ]
  if (found.length) return withConflicts(planned, found)
  if (links.length > Math.max(context.limits.links, head.count))
    throw new Problem('too_many_links', `A collection holds at most ${context.limits.links} links.`)

  const movedByYou = new Set(yours.filter(({ wasMoved }) => wasMoved).map(({ key }) => key))
  const final = await mapPaced(links, (link) => ({
    key: nameKey(link.name),
    link,
    wasMoved: movedByYou.has(nameKey(link.name)),
  }))
  const change = await placedChange(current, final)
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
    const slot = yours && (planned.pieces[yours.index] as Slot)
    if (slot) Object.assign(slot, merged ? { value: merged } : { isInDocument: false })
  })
  return { ...planned, change }
}

export function mergeRefusal({ version }: Head, conflicts: Conflict[], results: unknown[]): Problem {
  const names = [...new Set(conflicts.map(({ name }) => name))].slice(0, 20).map(quote)
  const detail = `Someone else has changed ${names.join(', ')} too. Settle the conflicts against version ${version}, and send it again. Nothing was changed.`
  return new Problem('merge_conflict', detail, { members: { version, conflicts, errors: true, results } })
}
