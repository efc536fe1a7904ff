import type { Database } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { reportSpareBytes } from './claims.js'

/**
 * Collects the temporary files that neither a link nor a kept version has named for `temporary` seconds.
 * Only files with a release that has come due are looked at, so the work does not grow with the number of files.
 */
export function collectTemporaryFiles(
  database: Database,
  seconds: { history: number; temporary: number },
): Promise<void> {
  return inChunks((size) =>
    database.transaction(async (tx) => {
      const { sql } = tx
      const ago = (span: number) => sql`now() - make_interval(secs => ${span})`
      const isDue = sql`(from_link and released_at < ${ago(seconds.history + seconds.temporary)}
        or not from_link and released_at < ${ago(seconds.temporary)})`
      const due = await sql<{ file: string }[]>`
        delete from releases where ctid = any(array(select ctid from releases where ${isDue} limit ${size} for update skip locked))
        returning file`
      if (!due.length) return due
      const ids = due.map(({ file }) => file)
      // Locked first, so that the next statement sees any patch that was linking one of them.
      await sql`select from files where id = any(${ids}::text[]) and temporary order by id for update`
      const collected = await sql<{ sha256: string }[]>`
        delete from files where id = any(${ids}::text[]) and temporary
          and not exists (select from links where file = id)
          and not exists (select from releases where file = id and not ${isDue})
        returning sha256`
      await reportSpareBytes(
        tx,
        collected.map(({ sha256 }) => sha256),
      )
      return due
    }),
  )
}
