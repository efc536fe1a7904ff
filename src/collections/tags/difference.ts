import { type Db, usingIndexes } from '../../db/connection.js'
import { links, snapshotLinks } from '../../db/schema.js'
import type { RowChange } from '../../patch/diff/plain-patch.js'
import type { Row } from '../../patch/excerpt.js'
import { changeSince } from '../history/deltas.js'
import { counted, linksOf, rowColumns, type StoredRow } from '../read/link-rows.js'
import type { Source } from '../read/read-document.js'
import type { Head } from '../records.js'

const ROWS_AT_ONCE = 2000

/** `rows` is what follows `from`, down to a condition. */
async function fetchAll(db: Db, rows: () => ReturnType<typeof linksOf>): Promise<Row[]> {
  const all: Row[] = []
  for (let isLast = false; !isLast; ) {
    const page = await usingIndexes(
      db,
      db.sql<StoredRow[]>`
        select ${rowColumns(db)} from ${rows()}
          and ${links.position} > '' and ${links.position} > ${all.at(-1)?.position ?? ''}
        order by ${links.position} limit ${ROWS_AT_ONCE}`,
    )
    for (const stored of page) all.push(counted(db, stored))
    isLast = page.length < ROWS_AT_ONCE
  }
  return all
}

/** As `changeSince`, which a tagged version does not need: a row differs if it was written later, or has gone. */
export async function changeFrom(db: Db, head: Head, { version, snapshot }: Source): Promise<RowChange> {
  if (snapshot === undefined) return changeSince(db, head, version)
  const rowsOut = await fetchAll(
    db,
    () => db.sql`${linksOf(db, head, snapshot)} and not exists (
      select from ${links} as present
      where present.${links.collection} = ${head.pk} and present.${links.nameKey} = ${links}.${snapshotLinks.nameKey}
        and present.${links.version} <= ${version} offset 0)`,
  )
  return { rowsOut, rowsIn: await fetchAll(db, () => db.sql`${linksOf(db, head)} and ${links.version} > ${version}`) }
}
