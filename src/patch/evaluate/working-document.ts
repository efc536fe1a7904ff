import { eachPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { type Excerpt, isWhole, type Missing, type Row } from '../excerpt.js'
import { nameKey } from '../names.js'
import type { Target } from '../operation.js'
import { Sequence } from './sequence.js'
import { Gap, gapBefore, Slot, SlotIndex } from './slot.js'

/** The document while a patch runs: loaded links as slots, and gaps for the rest. */
export class WorkingDocument {
  readonly names = new SlotIndex()
  count: number
  private rowsByKey: Map<string, Row> | undefined
  private sequence = new Sequence<Slot | Gap>([])
  private readonly files: SlotIndex | undefined

  private constructor(
    readonly excerpt: Excerpt,
    readonly missing: Missing,
    selectsFiles: boolean,
  ) {
    this.count = excerpt.count
    this.files = selectsFiles ? new SlotIndex() : undefined
  }

  static async of(excerpt: Excerpt, missing: Missing, selectsFiles: boolean): Promise<WorkingDocument> {
    const document = new WorkingDocument(excerpt, missing, selectsFiles)
    const pieces: (Slot | Gap)[] = []
    await eachPaced(excerpt.rows, (row, index) => {
      const gap = gapBefore(excerpt, index)
      if (gap) pieces.push(gap)
      const slot = new Slot(row.link, row)
      document.index(slot, row.key)
      pieces.push(slot)
    })
    document.sequence = new Sequence(pieces)
    return document
  }

  pieces(): (Slot | Gap)[] {
    return this.sequence.toArray()
  }

  /** The loaded link that had this name before the patch. Most patches never ask. */
  storedRow(key: string): Row | undefined {
    this.rowsByKey ??= new Map(this.excerpt.rows.map((row) => [row.key, row]))
    return this.rowsByKey.get(key)
  }

  /** Notes that the outcome depends on whether a stored link has this name. */
  dependOnName(key: string): void {
    if (!isWhole(this.excerpt) && !this.excerpt.checkedNames.has(key) && !this.storedRow(key))
      this.missing.names.add(key)
  }

  find(target: Target): Slot {
    if (target.kind === 'index') return this.at(target.index)
    if (target.kind === 'file') return this.only(this.files, target.id, 'file', target.id)
    if ('key' in target) return this.only(this.names, target.key, 'name', target.name)
    if (target.kind !== 'unknown')
      throw new Problem('path_not_found', '"-" is the place after the last link; only a new link can go there.')
    const detail = `${quote(target.token)} is not a link: use an index with no leading zero, "-", "name=<name>" or "file=<id>".`
    throw new Problem('path_not_found', detail)
  }

  /** With no `anchor`, at the end. */
  insertBefore(anchor: Slot | undefined, slot: Slot): void {
    this.sequence.insertBefore(anchor, slot)
    this.index(slot)
    this.count++
  }

  /** With no `anchor`, at the start. */
  insertAfter(anchor: Slot | Gap | undefined, slot: Slot): void {
    this.sequence.insertAfter(anchor, slot)
    this.index(slot)
    this.count++
  }

  /** Returns what stood before it. */
  remove(slot: Slot): Slot | Gap | undefined {
    this.unindex(slot)
    this.count--
    return this.sequence.remove(slot)
  }

  /** Runs a change that may alter the slot's name or file. */
  reindexing<T>(slot: Slot, change: () => T): T {
    this.unindex(slot)
    try {
      return change()
    } finally {
      this.index(slot)
    }
  }

  private index(slot: Slot, key?: string): void {
    const name = slot.text('name')
    slot.key = key ?? (name === undefined ? undefined : nameKey(name))
    slot.indexedFile = slot.text('file')
    slot.isInDocument = true
    this.names.add(slot.key, slot)
    this.files?.add(slot.indexedFile, slot)
  }

  private unindex(slot: Slot): void {
    slot.isInDocument = false
    this.names.delete(slot.key, slot)
    this.files?.delete(slot.indexedFile, slot)
  }

  private only(index: SlotIndex | undefined, key: string, kind: 'file' | 'name', given: string): Slot {
    const slot = index?.first(key)
    if (slot && index?.count(key) === 1) return slot
    const what = `the ${kind} ${quote(given)}`
    if (!index || !slot) throw new Problem('path_not_found', `No link has ${what}.`)
    throw new Problem('ambiguous_selector', `${index.count(key)} links have ${what}; select one by name or index.`)
  }

  private at(index: number): Slot {
    const found = index < this.count ? this.sequence.at(index) : undefined
    if (!found) throw new Problem('path_not_found', `Index ${index} is past the end: there are ${this.count} links.`)
    const [piece, offset] = found
    if (piece instanceof Slot) return piece
    // Not loaded yet. A stand-in lets this pass go on and find every other link that the patch reaches.
    this.missing.ranks.add(piece.firstRank + offset)
    const standIn = new Slot({ meta: {} })
    const rest = piece.weight - offset - 1
    if (offset) this.sequence.insertBefore(piece, new Gap(offset, piece.firstRank, piece.nextRow))
    this.sequence.insertBefore(piece, standIn)
    if (rest) this.sequence.insertBefore(piece, new Gap(rest, piece.firstRank + offset + 1, piece.nextRow))
    this.sequence.remove(piece)
    return standIn
  }
}
