import { eachPaced } from '../../common/pace.js'
import type { Row } from '../excerpt.js'
import type { Link } from '../link.js'
import { diffValues, type PlainOperation } from './values.js'

/** Rows taken away and rows put in. A link edited in place is in both, at one position. */
export interface RowChange {
  rowsOut: readonly Row[]
  rowsIn: readonly Row[]
}

/**
 * Follows a document through changes, knowing of it only the positions that they touch and how many other links stand
 * before each. That is enough to say where each change happens by index.
 */
export class IndexTracker {
  private readonly slots = new Map<string, number>()
  /** A Fenwick tree: how many links stand before each position is a sum of few entries, and cheap to change. */
  private readonly sums: Float64Array

  constructor(
    positions: readonly string[],
    untouchedBefore: readonly number[],
    present: Iterable<Pick<Row, 'position'>>,
  ) {
    this.sums = new Float64Array(positions.length + 2)
    for (const [slot, position] of positions.entries()) {
      this.slots.set(position, slot + 1)
      this.add(slot + 1, untouchedBefore[slot] as number)
    }
    for (const row of present) this.add(this.slotOf(row) + 1, 1)
  }

  /** Emits the patch that makes this change, which the tracker then counts as made. */
  async follow({ rowsOut, rowsIn }: RowChange, emit: (operation: PlainOperation) => void): Promise<void> {
    const replaced = new Map<string, Link>(rowsOut.map(({ position, link }) => [position, link]))
    const refilled = new Set(rowsIn.map(({ position }) => position))
    await eachPaced(rowsOut, (row) => {
      if (refilled.has(row.position)) return
      emit({ op: 'remove', path: `/${this.indexOf(row)}` })
      this.add(this.slotOf(row) + 1, -1)
    })
    await eachPaced(rowsIn, (row) => {
      const before = replaced.get(row.position)
      for (const operation of diffValues(`/${this.indexOf(row)}`, before, row.link)) emit(operation)
      if (!before) this.add(this.slotOf(row) + 1, 1)
    })
  }

  private slotOf({ position }: Pick<Row, 'position'>): number {
    return this.slots.get(position) as number
  }

  private add(from: number, amount: number): void {
    for (let slot = from; slot < this.sums.length; slot += slot & -slot)
      this.sums[slot] = (this.sums[slot] as number) + amount
  }

  private indexOf(row: Row): number {
    let index = 0
    for (let slot = this.slotOf(row); slot > 0; slot -= slot & -slot) index += this.sums[slot] as number
    return index
  }
}
