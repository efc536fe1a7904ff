import { eachPaced, mapPaced } from '../../common/pace.js'
import { linkIn } from '../diff/net-change.js'
import { Gap, gapBefore, type Slot } from '../evaluate/slot.js'
import type { Excerpt, KeyedLink, Row } from '../excerpt.js'
import type { Link } from '../link.js'
import { nameKey } from '../names.js'
import { type Conflict, merge, type Track } from './merge.js'
import { matchLinks } from './tracks.js'

// Merges three excerpts that have the same gaps. Each gap takes part as one link that nobody touches.

export interface ExcerptMerge {
  /** The merged document, with the gaps of `theirs`. */
  final: (KeyedLink | Gap)[]
  /** Their indexes are the whole documents' only if the excerpts have ranks. */
  conflicts: Conflict[]
  /** Those of `yours` are indexed as its pieces are. */
  tracks: Track[]
}

type Piece = Row | Slot | Gap

async function withGaps(excerpt: Excerpt): Promise<(Row | Gap)[]> {
  const pieces: (Row | Gap)[] = []
  await eachPaced(excerpt.rows, (row, index) => {
    const gap = gapBefore(excerpt, index)
    if (gap) pieces.push(gap)
    pieces.push(row)
  })
  return pieces
}

/** No real link has a backslash in its name. */
const standIn = (number: number): Link => ({ file: `\\${number}`, name: `\\${number}`, meta: {} })

function linksOf(pieces: readonly Piece[], standIns: readonly Link[]): Promise<Link[]> {
  const next = standIns.values()
  return mapPaced(pieces, (piece) => {
    if (piece instanceof Gap) return next.next().value as Link
    return 'link' in piece ? piece.link : linkIn(piece)
  })
}

/** Turns an index among pieces into one in the whole document. */
function wholeIndexes(pieces: readonly Piece[]): number[] {
  let index = 0
  return pieces.map((piece) => {
    const start = index
    index += piece instanceof Gap ? piece.weight : 1
    return start
  })
}

export async function mergeExcerpts(
  baseExcerpt: Excerpt,
  theirsExcerpt: Excerpt,
  yours: readonly (Slot | Gap)[],
): Promise<ExcerptMerge> {
  const [base, theirs] = [await withGaps(baseExcerpt), await withGaps(theirsExcerpt)]
  const gaps = new Map(theirs.filter((piece) => piece instanceof Gap).map((gap, number) => [standIn(number), gap]))
  const standIns = [...gaps.keys()]
  const links = {
    base: await linksOf(base, standIns),
    theirs: await linksOf(theirs, standIns),
    yours: await linksOf(yours, standIns),
  }

  const basePositions = new Map(await mapPaced(baseExcerpt.rows, ({ key, position }) => [key, position] as const))
  const movedByYou = links.yours.filter((_, index) => (yours[index] as Slot).wasMoved)
  const movedByThem = theirsExcerpt.rows.filter(({ key, position }) => basePositions.get(key) !== position)
  const moved = new Set([...movedByYou, ...movedByThem.map(({ link }) => link)])
  // Two links that trade names or files trade places too, and must not outweigh a gap between them.
  for (const [side, pieces] of gaps.size
    ? ([
        ['theirs', theirs],
        ['yours', yours],
      ] as const)
    : [])
    await eachPaced(await matchLinks(links.base, links[side]), (match, index) => {
      const piece = pieces[index] as Piece
      const { position } = ('row' in piece ? (piece.row ?? {}) : piece) as Partial<Row>
      if (match >= 0 && (base[match] as Row).position !== position) moved.add(links[side][index] as Link)
    })

  const leftOut = baseExcerpt.count - base.length
  const merged = await merge(links.base, links.theirs, links.yours, { moved, leftOut })
  const yourMoves = new Set(movedByYou.map(({ name }) => nameKey(name)))
  const final = await mapPaced(merged.links, (link) => {
    const key = nameKey(link.name)
    return gaps.get(link) ?? { key, link, wasMoved: yourMoves.has(key) }
  })
  const places = merged.conflicts.filter(({ kind }) => kind === 'place')
  for (const [side, pieces] of places.length
    ? ([
        ['base', base],
        ['theirs', theirs],
        ['yours', yours],
      ] as const)
    : []) {
    const indexes = wholeIndexes(pieces)
    for (const conflict of places) conflict[side] = indexes[conflict[side] as number]
  }
  return { final, conflicts: merged.conflicts, tracks: merged.tracks }
}
