import { markLongestRun } from '../diff/longest-run.js'
import type { Link } from '../link.js'
import { type Report, SIDES, type Side, type Track } from './tracks.js'
import { reportRemoval } from './values.js'

/** Links that a side is known to have moved. It only settles what the order alone leaves open. */
export type MovedLinks = ReadonlySet<Link>

/** Of these tracks, in one side's order, those that the side added or moved. */
function placedBy(
  side: Side,
  tracks: readonly Track[],
  moved: MovedLinks,
  canStay = (_track: Track) => true,
): Set<Track> {
  const places = tracks.map((track) => (track.base && canStay(track) ? track.base.index : -1))
  const stays = markLongestRun(places, (index) => moved.has(tracks[index]?.[side]?.link as Link))
  return new Set(tracks.filter((_, index) => !stays[index]))
}

/** To move one link is to edit it. To sort most of the list says nothing of any one. */
function reportMovedAndRemoved(
  side: Side,
  tracks: readonly Track[],
  moved: MovedLinks,
  report: Report,
  leftOut: number,
): void {
  const old = tracks.filter(({ base }) => base)
  if (old.every(({ merged }) => merged)) return
  const placed = placedBy(side, old, moved)
  if (placed.size <= (old.length + leftOut) / 2)
    for (const track of placed) track.merged ??= reportRemoval(track, report)
}

function placeConflict({ base, theirs, yours }: Track): Parameters<Report>[1] {
  return { kind: 'place', pointer: '', base: base?.index, theirs: theirs?.index, yours: yours?.index }
}

/** Where two sides put links into one gap: new links at the very start first, new links at the gap's end last. */
function ranked(tracks: readonly Track[], leadingCount: number, side: Side): { track: Track; rank: number }[] {
  const lastOld = tracks.findLastIndex(({ base }) => base)
  return tracks.map((track, index) => ({
    track,
    rank: (track[side]?.index as number) < leadingCount ? 0 : index <= lastOld ? 1 : 2,
  }))
}

const precedes = (a: Track, b: Track, side: Side): boolean =>
  (a[side]?.index ?? Number.NaN) < (b[side]?.index ?? Number.NaN)

/** Interleaves what each side put into one gap, keeping each side's own order. */
function* interleave(
  theirs: ReturnType<typeof ranked>,
  yours: ReturnType<typeof ranked>,
  isShared: (track: Track) => boolean,
  report: Report,
): Generator<Track> {
  for (let t = 0, y = 0; t < theirs.length || y < yours.length; ) {
    const [a, b] = [theirs[t], yours[y]]
    let takes: Side | 'both' = a ? 'theirs' : 'yours'
    if (a && b) {
      if (isShared(a.track)) takes = isShared(b.track) ? 'both' : 'yours'
      else if (isShared(b.track) || SIDES.every((side) => precedes(a.track, b.track, side))) takes = 'theirs'
      else if (b.rank < a.rank || SIDES.every((side) => precedes(b.track, a.track, side))) takes = 'yours'
      if (takes === 'both' && a.track !== b.track) report(b.track, placeConflict(b.track))
    }
    if (takes !== 'yours') t++
    if (takes !== 'theirs') y++
    yield (takes === 'yours' ? b : a)?.track as Track
  }
}

const bySide = <T>(make: (side: Side) => T): Record<Side, T> => ({ theirs: make('theirs'), yours: make('yours') })

/** The links that neither side moved keep their order. Every other goes into the gap between them where its side put it. */
function arrange(surviving: Record<Side, Track[]>, moved: MovedLinks, report: Report): Track[] {
  const theirs = new Set(surviving.theirs)
  const inBoth = new Set(surviving.yours.filter((track) => theirs.has(track)))
  const placed = bySide((side) => placedBy(side, surviving[side], moved, (track) => inBoth.has(track)))
  const isFixed = (track: Track): boolean => !placed.theirs.has(track) && !placed.yours.has(track)
  const isShared = (track: Track): boolean => placed.theirs.has(track) && placed.yours.has(track)

  const gaps = new Map<number, Record<Side, Track[]>>()
  const sharedGaps = new Map<Track, number>()
  for (const side of SIDES) {
    let gap = 0
    for (const track of surviving[side]) {
      if (isFixed(track)) gap++
      if (!placed[side].has(track)) continue
      if ((sharedGaps.get(track) ?? gap) !== gap) report(track, placeConflict(track))
      if (isShared(track)) sharedGaps.set(track, gap)
      if (!gaps.has(gap)) gaps.set(gap, { theirs: [], yours: [] })
      gaps.get(gap)?.[side].push(track)
    }
  }

  const leading = bySide((side) => surviving[side].find(({ base }) => base)?.[side]?.index ?? 0)
  const fixed = surviving.theirs.filter(isFixed)
  const order: Track[] = []
  for (let gap = 0; gap <= fixed.length; gap++) {
    const filling = gaps.get(gap)
    const lists = filling && bySide((side) => ranked(filling[side], leading[side], side))
    if (lists) for (const track of interleave(lists.theirs, lists.yours, isShared, report)) order.push(track)
    if (gap < fixed.length) order.push(fixed[gap] as Track)
  }
  return order
}

export function mergeOrder(
  inOrder: Record<Side, Track[]>,
  moved: MovedLinks,
  report: Report,
  leftOut: number,
): Track[] {
  for (const side of SIDES) reportMovedAndRemoved(side, inOrder[side], moved, report, leftOut)
  // Once a conflict over a link's place is settled, only the winner has a say in where it goes.
  const winners = new Map<Track, Side>()
  const noting: Report = (track, conflict) => {
    const winner = report(track, conflict)
    if (winner) winners.set(track, winner)
    return winner
  }
  for (;;) {
    const settled = winners.size
    const surviving = bySide((side) =>
      inOrder[side].filter((track) => track.merged && (winners.get(track) ?? side) === side),
    )
    const order = arrange(surviving, moved, noting)
    if (winners.size === settled) return order
  }
}
