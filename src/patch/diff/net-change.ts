import { equal, type JsonObject } from '../../common/json.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import { Gap, type Slot } from '../evaluate/slot.js'
import type { KeyedLink, Row } from '../excerpt.js'
import type { Link } from '../link.js'
import { LONGEST_POSITION, positionsBetween } from '../positions.js'
import { markLongestRun } from './longest-run.js'

export interface Counts {
  added: number
  updated: number
  removed: number
  moved: number
}

/** A link whose row must be written. With no `before` it is new. */
export interface WrittenLink extends KeyedLink {
  position: string
  before: Row | undefined
  updated: boolean
  moved: boolean
}

export interface NetChange {
  removed: Row[]
  /** In document order. */
  written: WrittenLink[]
  counts: Counts
}

/** The link in a slot that has passed judgement. */
export function linkIn(slot: Slot): Link {
  if (!slot.writes) return slot.value as Link
  const { file, name, meta = {} } = slot.value as JsonObject
  return { file, name, meta } as Link
}

export function finalLinks(pieces: readonly (Slot | Gap)[]): Promise<(KeyedLink | Gap)[]> {
  return mapPaced(pieces, (piece) =>
    piece instanceof Gap ? piece : { key: piece.key as string, link: linkIn(piece), wasMoved: piece.wasMoved },
  )
}

/** Each final link's index in `rows`, and whether it keeps its position. None that crossed a gap does. */
async function matchByName(rows: readonly Row[], final: readonly (KeyedLink | Gap)[]) {
  const indexes = new Map<string, number>()
  await eachPaced(rows, (row, index) => indexes.set(row.key, index))
  const matches = await mapPaced(final, (piece) => (piece instanceof Gap ? -1 : (indexes.get(piece.key) ?? -1)))
  const bounds = [0, ...final.filter((piece) => piece instanceof Gap).map((gap) => gap.nextRow), rows.length]
  let section = 0
  const candidates = matches.map((match, index) => {
    if (final[index] instanceof Gap) section++
    return match >= (bounds[section] as number) && match < (bounds[section + 1] as number) ? match : -1
  })
  return { matches, stays: markLongestRun(candidates, (index) => (final[index] as KeyedLink).wasMoved === true) }
}

/**
 * The difference, by name, between the loaded rows and the final document, with a position for each link that needs one.
 * `renumber` gives every link a new position, and needs the whole document.
 */
export async function netChange(
  rows: readonly Row[],
  final: readonly (KeyedLink | Gap)[],
  renumber = false,
): Promise<NetChange> {
  const { matches, stays } = await matchByName(rows, final)
  const written: WrittenLink[] = []
  const counts: Counts = { added: 0, updated: 0, removed: 0, moved: 0 }
  const survives = new Uint8Array(rows.length)
  let low: string | null = null
  let unplaced: WrittenLink[] = []
  const placeBefore = (high: string | null): void => {
    if (!unplaced.length) return
    positionsBetween(low, high, unplaced.length).forEach((position, index) => {
      ;(unplaced[index] as WrittenLink).position = position
    })
    unplaced = []
  }
  await eachPaced(final, (piece, index) => {
    if (piece instanceof Gap) {
      placeBefore(rows[piece.nextRow - 1]?.next ?? null)
      low = rows[piece.nextRow]?.previous ?? null
      return
    }
    const match = matches[index] as number
    const before = match < 0 ? undefined : rows[match]
    const updated = before !== undefined && !equal(before.link, piece.link)
    const moved = before !== undefined && !stays[index]
    const keepsPosition = before !== undefined && !moved && !renumber
    if (survives[match]) throw new Error('Two links have one name, and one would overwrite the other.')
    if (before) survives[match] = 1
    else counts.added++
    if (updated) counts.updated++
    if (moved) counts.moved++
    if (keepsPosition) {
      placeBefore(before.position)
      low = before.position
      if (!updated) return
    }
    const entry = { key: piece.key, link: piece.link, position: before?.position ?? '', before, updated, moved }
    written.push(entry)
    if (!keepsPosition) unplaced.push(entry)
  })
  placeBefore(null)
  const removed = rows.filter((_, index) => !survives[index])
  counts.removed = removed.length
  return { removed, written, counts }
}

export function needsRenumbering({ written }: NetChange): boolean {
  return written.some(({ position }) => position.length > LONGEST_POSITION)
}

/** `netChange` for a whole document, which it renumbers if it must. */
export async function placedChange(rows: readonly Row[], final: readonly (KeyedLink | Gap)[]): Promise<NetChange> {
  const change = await netChange(rows, final)
  return needsRenumbering(change) ? netChange(rows, final, true) : change
}
