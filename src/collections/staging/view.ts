import { pagesOf } from '../../common/pace.js'
import type { Db } from '../../db/connection.js'
import type { Row } from '../../patch/excerpt.js'
import { keptRow, pastRows } from '../history/deltas.js'
import { matches, NO_FILTER } from '../read/filter.js'
import { byPosition } from '../read/link-rows.js'
import { type ReadOptions, readDocument } from '../read/read-document.js'
import type { Head } from '../records.js'
import { itemsOf, type StagedEdit } from './store.js'

const POSITION_COST = 100

/** The document as a staged edit leaves its base: that version's pages, with the edit's own rows in their places. */
export async function* readStagedDocument(
  db: Db,
  head: Head,
  staged: StagedEdit,
  options: ReadOptions,
): AsyncGenerator<Row[]> {
  const { filter = NO_FILTER, after = '' } = options
  const takenOut = new Set<string>()
  for await (const page of pastRows(itemsOf(db, staged, 'rowsOut'))) {
    db.memory.take(page.length * POSITION_COST)
    for (const { position } of page) takenOut.add(position)
  }
  const putIn: Row[] = []
  for await (const page of pastRows(itemsOf(db, staged, 'rowsIn')))
    for (const past of page) if (past.position > after && matches(filter, past.read())) putIn.push(keptRow(db, past))

  async function* pages(): AsyncGenerator<Row[]> {
    let next = 0
    for await (const page of readDocument(db, head, { filter, after, version: staged.base })) {
      const [start, end] = [next, (page.at(-1) as Row).position]
      while (next < putIn.length && (putIn[next] as Row).position <= end) next++
      yield page
        .filter(({ position }) => !takenOut.has(position))
        .concat(putIn.slice(start, next))
        .sort(byPosition)
    }
    yield putIn.slice(next)
  }
  let { most = Number.POSITIVE_INFINITY } = options
  for await (const page of pages()) {
    const rows = page.slice(0, most)
    for (const [part] of pagesOf(rows)) yield part
    most -= rows.length
    if (!most) return
  }
}
