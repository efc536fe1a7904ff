import { eachPaced } from '../../common/pace.js'
import type { Link } from '../link.js'
import { freeName, nameKey } from '../names.js'
import { type MovedLinks, mergeOrder } from './order.js'
import { type Conflict, type Report, type Side, type Track, trackLinks } from './tracks.js'
import { mergeLink } from './values.js'

export type { Conflict, Track }

export interface Merge {
  /** The merged document. It counts only if there are no conflicts. */
  links: Link[]
  /** Those that `choose` left open. */
  conflicts: Conflict[]
  /** The tracks of `links`. */
  order: Track[]
  /** What became of each link; those of the base come first, in its order. */
  tracks: Track[]
}

export interface MergeOptions {
  moved?: MovedLinks
  /** How many more links all three documents have, which neither side touched. */
  leftOut?: number
  choose?: (conflict: Conflict) => Side | undefined
}

export function conflictAbout(track: Track, conflict: Omit<Conflict, 'name'>): Conflict {
  return { name: (track.base ?? track.yours ?? track.theirs)?.link.name as string, ...conflict }
}

/** Two links that reached one name by different ways, such as a rename and an addition. The loser's name is numbered. */
async function reportNamesakes(tracks: readonly Track[], report: Report): Promise<void> {
  const holders = new Map<string, Track>()
  const losers: Track[] = []
  await eachPaced(tracks, (track) => {
    if (!track.merged) return
    const key = nameKey(track.merged.name)
    const other = holders.get(key)
    holders.set(key, track)
    if (!other) return
    const [yours, theirs] = nameKey(track.yours?.link.name ?? '') === key ? [track, other] : [other, track]
    const winner = report(yours, {
      kind: 'name',
      pointer: '/name',
      base: yours.base?.link,
      theirs: theirs.merged,
      yours: yours.merged,
    })
    if (winner) losers.push(winner === 'yours' ? theirs : yours)
  })
  for (const track of losers) {
    const link = track.merged as Link
    track.merged = { ...link, name: freeName(link.name, (key) => holders.has(key)) }
    holders.set(nameKey(track.merged.name), track)
  }
}

/** Carries what changed from `base` to `yours` over to `theirs`. Every edit of either side is kept, or is in a conflict. */
export async function merge(
  base: readonly Link[],
  theirs: readonly Link[],
  yours: readonly Link[],
  { moved = new Set(), leftOut = 0, choose }: MergeOptions = {},
): Promise<Merge> {
  const { all, inOrder } = await trackLinks(base, { theirs, yours })
  const conflicts = new Map<string, Conflict>()
  const report: Report = (track, found) => {
    const conflict = conflictAbout(track, found)
    const winner = choose?.(conflict)
    if (!winner) conflicts.set(JSON.stringify([conflict.name, conflict.kind, conflict.pointer]), conflict)
    return winner
  }
  await eachPaced(all, (track) => {
    track.merged = mergeLink(track, report)
  })
  const order = mergeOrder(inOrder, moved, report, leftOut)
  await reportNamesakes(all, report)
  return { links: order.map(({ merged }) => merged as Link), conflicts: [...conflicts.values()], order, tracks: all }
}
