import type { Link } from './link.js'
import { type MovedLinks, mergeOrder } from './merge/order.js'
import { type Conflict, type Report, type Track, trackLinks } from './merge/tracks.js'
import { mergeLink } from './merge/values.js'
import { nameKey } from './names.js'
import { eachPaced } from './pace.js'

export type { Conflict, Track }

export interface Merge {
  /** The merged document. It counts only if there are no conflicts. */
  links: Link[]
  conflicts: Conflict[]
  /** What became of each link; those of the base come first, in its order. */
  tracks: Track[]
}

export function conflictAbout(track: Track, conflict: Omit<Conflict, 'name'>): Conflict {
  return { name: (track.base ?? track.yours ?? track.theirs)?.link.name as string, ...conflict }
}

/** Two links that reached one name by different ways, such as a rename and an addition. */
async function reportNamesakes(tracks: readonly Track[], report: Report): Promise<void> {
  const holders = new Map<string, Track>()
  await eachPaced(tracks, (track) => {
    if (!track.merged) return
    const key = nameKey(track.merged.name)
    const other = holders.get(key)
    holders.set(key, track)
    if (!other) return
    const [yours, theirs] = nameKey(track.yours?.link.name ?? '') === key ? [track, other] : [other, track]
    report(yours, {
      kind: 'name',
      pointer: '/name',
      base: yours.base?.link,
      theirs: theirs.merged,
      yours: yours.merged,
    })
  })
}

/** Carries what changed from `base` to `yours` over to `theirs`. Every edit of either side is kept, or is in a conflict. */
export async function merge(
  base: readonly Link[],
  theirs: readonly Link[],
  yours: readonly Link[],
  moved: MovedLinks = new Set(),
): Promise<Merge> {
  const { all, inOrder } = await trackLinks(base, { theirs, yours })
  const conflicts = new Map<string, Conflict>()
  const report: Report = (track, found) => {
    const conflict = conflictAbout(track, found)
    conflicts.set(JSON.stringify([conflict.name, conflict.kind, conflict.pointer]), conflict)
  }
  await eachPaced(all, (track) => {
    track.merged = mergeLink(track, report)
  })
  await reportNamesakes(all, report)
  const links = mergeOrder(inOrder, moved, report).map(({ merged }) => merged as Link)
  return { links, conflicts: [...conflicts.values()], tracks: all }
}
