import type { Db } from '../../db/connection.js'
import type { Row } from '../../patch/excerpt.js'
import { readDeltas } from '../history/deltas.js'
import type { Head } from '../records.js'
import { type Filter, matches } from './filter.js'
import { byPosition } from './link-rows.js'
import { costOfRows } from './stored-link.js'

/** The share of a request's memory that these rows may take. A larger one means fewer passes over history. */
const SHARE = 1 / 8

/**
 * The rows of one version that later versions took away. If they are too many, only the first are held, and history is
 * read again for the rest.
 */
export class ReplacedRows {
  /** It holds none past this position. */
  horizon: string | undefined
  /** Last first. */
  private rows: Row[] = []
  private cost = 0
  private accountedFor: number

  constructor(
    private readonly db: Db,
    private readonly head: Head,
    private readonly view: { version: number; filter: Filter; most: number },
  ) {
    this.accountedFor = view.version
  }

  /** Finds those past the position `after`, up to the version `latest`. */
  async catchUp(latest: number, after: string): Promise<void> {
    const { version, filter, most } = this.view
    if (this.horizon !== undefined && after >= this.horizon) this.startOver()
    if (latest <= this.accountedFor) return
    for await (const delta of readDeltas(this.db, this.head, this.accountedFor, latest))
      for await (const page of delta.rowsOut()) {
        const isAhead = (position: string): boolean => position > after && position <= (this.horizon ?? position)
        const wanted = page.filter((past) => past.version <= version && isAhead(past.position))
        const rows = wanted.map((past) => past.read()).filter((row) => matches(filter, row))
        this.db.memory.take(costOfRows(rows))
        this.cost += costOfRows(rows)
        for (const row of rows) this.rows.push(row)
        if (this.cost > this.db.memory.limit * SHARE || this.rows.length > 2 * most) this.halve()
      }
    this.rows.sort((a, b) => byPosition(b, a))
    this.accountedFor = latest
  }

  /** Hands over those up to a position, or all. Their memory is then the caller's to give back. */
  takeUpTo(position: string | undefined): Row[] {
    const due = this.rows.splice(
      position === undefined ? 0 : this.rows.findLastIndex((row) => row.position > position) + 1,
    )
    this.cost -= costOfRows(due)
    return due
  }

  startOver(): void {
    this.db.memory.give(costOfRows(this.takeUpTo(undefined)))
    this.horizon = undefined
    this.accountedFor = this.view.version
  }

  private halve(): void {
    const dropped = costOfRows(this.rows.sort(byPosition).splice(Math.ceil(this.rows.length / 2)))
    this.horizon = this.rows.at(-1)?.position
    this.cost -= dropped
    this.db.memory.give(dropped)
  }
}
