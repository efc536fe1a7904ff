import { isObject, type Json } from '../../common/json.js'
import type { Row } from '../excerpt.js'
import { type Excerpt, followsGap, isWhole } from '../excerpt.js'
import { Node } from './sequence.js'

/** One operation's write to a slot, kept so that a fault in the final link can be blamed on it. */
export interface Write {
  operation: number
  path: readonly string[]
  /** Where in the operation the written value stands, if it brought one. */
  valuePointer?: string
}

/** One element of the document while a patch runs. Until the patch ends, its value may be any JSON. */
export class Slot extends Node {
  /** Whether `value` is this slot's own copy, which may be changed in place. */
  ownsValue = false
  /** An upper bound on `roughSize(value)`, if one is known. */
  size: number | undefined
  writes: Write[] | undefined
  /** What it is indexed under, while it is in the document. */
  key: string | undefined
  indexedFile: string | undefined
  isInDocument = false
  wasMoved = false

  constructor(
    public value: Json,
    readonly row?: Row,
  ) {
    super(1)
  }

  text(member: 'file' | 'name'): string | undefined {
    const text = isObject(this.value) ? this.value[member] : undefined
    return typeof text === 'string' ? text : undefined
  }

  noteWrite(write: Write): void {
    if (this.writes && write.path.length) this.writes.push(write)
    else this.writes = [write]
  }
}

/** A run of stored links that are not loaded. It ends before `excerpt.rows[nextRow]`. */
export class Gap extends Node {
  constructor(
    length: number,
    readonly firstRank: number,
    readonly nextRow: number,
  ) {
    super(length)
  }
}

export function gapBefore(excerpt: Excerpt, index: number): Gap | undefined {
  const row = excerpt.rows[index] as Row
  const before = excerpt.rows[index - 1]
  if (isWhole(excerpt) || !followsGap(row, before)) return undefined
  const firstRank = (before?.rank ?? -1) + 1
  // Without ranks nothing is addressed by index, so a gap's length does not matter.
  return new Gap(row.rank === undefined ? 1 : row.rank - firstRank, firstRank, index)
}

/** Slots by name or by file. Most keys have one slot, which is then held without a set. */
export class SlotIndex {
  private readonly entries = new Map<string, Slot | Set<Slot>>()

  add(key: string | undefined, slot: Slot): void {
    if (key === undefined) return
    const entry = this.entries.get(key)
    if (entry instanceof Set) entry.add(slot)
    else this.entries.set(key, entry ? new Set([entry, slot]) : slot)
  }

  delete(key: string | undefined, slot: Slot): void {
    if (key === undefined) return
    const entry = this.entries.get(key)
    if (entry instanceof Set && entry.size > 1) entry.delete(slot)
    else this.entries.delete(key)
  }

  count(key: string): number {
    const entry = this.entries.get(key)
    return entry instanceof Set ? entry.size : entry ? 1 : 0
  }

  first(key: string): Slot | undefined {
    const entry = this.entries.get(key)
    return entry instanceof Set ? entry.values().next().value : entry
  }
}
