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

  constructor(positions: readonly string[], untouchedBefore: readonly number[], present: Iterable<Row>) {
    this.sums = new Float64Array(positions.length + 2)
    for (const [slot, position] of positions.entries()) {
      this.slots.set(position, slot + 1)
      this.add(slot + 1, untouchedBefore[slot] as number)
    }
    for (const row of present) this.add(this.slotOf(row) + 1, 1)
  }

  /** The patch that makes this change, which the tracker then counts as made. */
  async follow({ rowsOut, rowsIn }: RowChange): Promise<PlainOperation[]> {
    const replaced = new Map<string, Link>(rowsOut.map(({ position, link }) => [position, link]))
    const refilled = new Set(rowsIn.map(({ position }) => position))
    const patch: PlainOperation[] = []
    await eachPaced(rowsOut, (row) => {
      if (refilled.has(row.position)) return
      patch.push({ op: 'remove', path: `/${this.indexOf(row)}` })
      this.add(this.slotOf(row) + 1, -1)
    })
    await eachPaced(rowsIn, (row) => {
      const before = replaced.get(row.position)
      patch.push(...diffValues(`/${this.indexOf(row)}`, before, row.link))
      if (!before) this.add(this.slotOf(row) + 1, 1)
    })
    return patch
  }

  private slotOf({ position }: Row): number {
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

/** One change with the effect of them all. */
export async function combine(changes: readonly RowChange[]): Promise<RowChange> {
  const rowsOut: Row[] = []
  const rowsIn = new Map<string, Row>()
  for (const change of changes) {
    await eachPaced(change.rowsOut, (row) => rowsIn.delete(row.position) || rowsOut.push(row))
    await eachPaced(change.rowsIn, (row) => rowsIn.set(row.position, row))
  }
  return { rowsOut, rowsIn: [...rowsIn.values()] }
}
