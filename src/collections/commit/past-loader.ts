import type { Tx } from '../../db/connection.js'
import type { RowChange } from '../../patch/diff/plain-patch.js'
import { type Excerpt, excerptOf, followsGap, isWhole, type Missing, type Row } from '../../patch/excerpt.js'
import { byPosition } from '../read/link-rows.js'
import type { Head } from '../records.js'
import { ExcerptLoader, type Loader } from './excerpt-loader.js'

/**
 * Loads an excerpt of a past version, as one of the present with the change since then undone. The present one has
 * every link that the change touched, and the links next to each that came or went. So both have the very same gaps.
 */
export class PastLoader implements Loader {
  readonly excerpt: Excerpt
  private readonly loader: ExcerptLoader
  private readonly putIn: Map<string, Row>
  private isPrepared = false

  constructor(
    tx: Tx,
    private readonly head: Head,
    private readonly change: RowChange,
    private readonly usesIndexes: boolean,
    nameBytes: number,
  ) {
    this.loader = new ExcerptLoader(tx, head, usesIndexes, nameBytes)
    this.putIn = new Map(change.rowsIn.map((row) => [row.position, row]))
    const { checkedNames, checkedNumbered } = this.loader.excerpt
    const count = head.count - change.rowsIn.length + change.rowsOut.length
    this.excerpt = { ...excerptOf([], count), checkedNames, checkedNumbered }
  }

  get present(): Excerpt {
    return this.loader.excerpt
  }

  async loadAll(): Promise<void> {
    await this.loader.loadAll()
    this.undo()
  }

  async loadSelected(names: Iterable<string>, files?: Iterable<string>): Promise<void> {
    const { rowsOut, rowsIn } = this.change
    // One scan is cheaper than a look-up for every few links.
    if (this.head.count <= 2 * (rowsOut.length + rowsIn.length) || isWhole(this.present)) return this.loadAll()
    const inPlace = this.isPrepared ? [] : rowsOut.filter(({ position, key }) => this.putIn.get(position)?.key === key)
    const stayed = new Set(inPlace.map(({ position }) => position))
    const shifted = this.isPrepared ? [] : [...rowsOut, ...rowsIn].filter(({ position }) => !stayed.has(position))
    this.isPrepared = true
    await this.loader.loadAround([...new Set(shifted.map(({ position }) => position))])
    await this.loader.loadSelected([...names, ...inPlace.map(({ key }) => key)], files)
    this.undo()
  }

  async loadAround(positions: string[]): Promise<void> {
    if (!positions.length || isWhole(this.present)) return
    await this.loader.loadAround(positions)
    this.undo()
  }

  async loadMissing(missing: Missing): Promise<void> {
    await this.loader.loadMissing({ ...missing, ranks: this.presentRanks(missing.ranks) })
    this.undo()
  }

  /** A link in a gap is as far from the gap's end in the one document as in the other. */
  private presentRanks(ranks: ReadonlySet<number>): Set<number> {
    const ranksNow = new Map(this.present.rows.map(({ position, rank }) => [position, rank as number]))
    const rows = this.excerpt.rows.values()
    let next: Row = rows.next().value as Row
    const ascending = [...ranks].sort((a, b) => a - b)
    return new Set(
      ascending.map((rank) => {
        while ((next.rank as number) < rank) next = rows.next().value as Row
        return (ranksNow.get(next.position) as number) - ((next.rank as number) - rank)
      }),
    )
  }

  private undo(): void {
    const { present, putIn, excerpt } = this
    const untouched = present.rows.filter(({ position }) => !putIn.has(position))
    const rows = untouched.concat(this.change.rowsOut).sort(byPosition)
    excerpt.rows = isWhole(present) ? rows : this.withNeighbours(rows)
    const newNames = new Set(this.change.rowsIn.map(({ key }) => key))
    excerpt.numberedInUse = new Set([...present.numberedInUse].filter((key) => !newNames.has(key)))
  }

  private withNeighbours(rows: readonly Row[]): Row[] {
    const gapsBefore = new Map<string, { from: string | null | undefined; to: Row['previous']; length: number }>()
    for (const [index, row] of this.present.rows.entries()) {
      const before = this.present.rows[index - 1]
      const length = (row.rank ?? 0) - (before?.rank ?? -1) - 1
      if (followsGap(row, before)) gapsBefore.set(row.position, { from: before?.next, to: row.previous, length })
    }
    let rank = -1
    return rows.map((row, index) => {
      const [gap, following] = [gapsBefore.get(row.position), rows[index + 1]?.position]
      rank += 1 + (gap?.length ?? 0)
      return {
        ...row,
        previous: gap?.to ?? rows[index - 1]?.position ?? null,
        next: gapsBefore.get(following ?? '')?.from ?? following ?? null,
        rank: this.usesIndexes ? rank : undefined,
      }
    })
  }
}
