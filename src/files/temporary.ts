import type { Database } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { fields } from '../db/raw.js'
import { files, links, releases, stagedFiles } from '../db/schema.js'
import { isTagged } from '../db/tagged.js'
import { DELIVERIES_TOPIC, queueFileEvents } from '../webhooks/events.js'
import { reportSpareBytes } from './claims.js'

/**
 * Collects the temporary files that neither a link nor a kept or tagged version has named for `temporary` seconds, and that no
 * staged edit waits to link.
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
      const isDue = sql`(${releases.fromLink} and ${releases.releasedAt} < ${ago(seconds.history + seconds.temporary)}
        or not ${releases.fromLink} and ${releases.releasedAt} < ${ago(seconds.temporary)})`
      const due = await sql<{ file: string }[]>`
        delete from ${releases} where ctid = any(array(
          select ctid from ${releases} where ${isDue} limit ${size} for update skip locked))
        returning ${fields(releases, 'file')}`
      if (!due.length) return due
      const ids = due.map(({ file }) => file)
      const isCandidate = sql`${files.id} = any(${ids}::text[]) and ${files.temporary}`
      // Locked first, so that the next statement sees any patch that was linking one of them.
      await sql`select from ${files} where ${isCandidate} order by ${files.id} for update`
      const collected = await sql<{ sha256: string }[]>`
        with affected as (
          delete from ${files} where ${isCandidate}
            and not exists (select from ${links} where ${links.file} = ${files.id})
            and not ${isTagged(files.id)}
            and not exists (select from ${stagedFiles} where ${stagedFiles.file} = ${files.id})
            and not exists (select from ${releases} where ${releases.file} = ${files.id} and not ${isDue})
          returning *
        ), queued as (${queueFileEvents(tx, 'file.deleted')})
        select affected.${files.sha256} from affected`
      if (collected.length) tx.topics.add(DELIVERIES_TOPIC)
      await reportSpareBytes(
        tx,
        collected.map(({ sha256 }) => sha256),
      )
      return due
    }),
  )
}
