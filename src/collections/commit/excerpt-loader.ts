import { isId } from '../../common/ids.js'
import { isStorable } from '../../common/json.js'
import type { Tx } from '../../db/connection.js'
import { type Excerpt, excerptOf, isWhole, type Missing, type Row } from '../../patch/excerpt.js'
import {
  allRows,
  byPosition,
  countsBetween,
  numberedNames,
  rowsAround,
  rowsAtRanks,
  selectedRows,
} from '../read/link-rows.js'
import type { Head } from '../records.js'
import type { ReadAhead } from './read-ahead.js'

export interface Loader {
  readonly excerpt: Excerpt
  loadAll(): Promise<void>
  loadSelected(names: Iterable<string>, files?: Iterable<string>, onlyAppends?: boolean): Promise<void>
  loadMissing(missing: Missing): Promise<void>
}

/** Loads, into one growing excerpt, the links of a locked collection that a patch touches. */
export class ExcerptLoader implements Loader {
  readonly excerpt: Excerpt

  constructor(
    private readonly tx: Tx,
    private readonly head: Head,
    private readonly usesIndexes: boolean,
    private readonly nameBytes: number,
    ahead?: ReadAhead,
  ) {
    this.excerpt = excerptOf([], head.count)
    if (!ahead) return
    this.excerpt.checkedNames = ahead.names
    this.add(ahead.rows)
  }

  async loadAll(): Promise<void> {
    if (!isWhole(this.excerpt)) this.excerpt.rows = await allRows(this.tx, this.head)
  }

  async loadSelected(names: Iterable<string>, files: Iterable<string> = [], onlyAppends = false): Promise<void> {
    const keys = [...names]
    for (const key of keys) this.excerpt.checkedNames.add(key)
    this.add(await selectedRows(this.tx, this.head, keys.filter(isStorable), [...files].filter(isId), onlyAppends))
    if (this.usesIndexes) await this.rankRows()
  }

  /** Call `loadSelected` after it, which ranks what it has loaded. */
  async loadAround(positions: string[]): Promise<void> {
    if (positions.length) this.add(await rowsAround(this.tx, this.head, positions))
  }

  async loadMissing({ ranks, names, numbered }: Missing): Promise<void> {
    if (ranks.size)
      this.add(
        await rowsAtRanks(
          this.tx,
          this.head,
          [...ranks].sort((a, b) => a - b),
        ),
      )
    if (names.size) await this.loadSelected(names)
    if (!numbered.size) return
    for (const key of numbered) this.excerpt.checkedNumbered.add(key)
    for (const key of await numberedNames(this.tx, this.head, [...numbered], this.nameBytes))
      this.excerpt.numberedInUse.add(key)
  }

  private add(rows: Row[]): void {
    // The sort is stable, so of two equal rows the one loaded first, which may have its rank, is kept.
    const sorted = this.excerpt.rows.concat(rows).sort(byPosition)
    this.excerpt.rows = sorted.filter((row, index) => row.position !== sorted[index - 1]?.position)
  }

  private async rankRows(): Promise<void> {
    const { rows, count } = this.excerpt
    const last = rows.at(-1)
    if (last) last.rank = count - 1
    const unranked = rows.filter((row) => row.rank === undefined)
    const counts = await countsBetween(
      this.tx,
      this.head,
      unranked.map((row) => row.position),
    )
    let rank = -1
    for (const [index, row] of unranked.entries()) {
      rank += (counts[index] as number) + 1
      row.rank = rank
    }
  }
}
