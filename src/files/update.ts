import { sql } from 'drizzle-orm'
import { Problem, quote } from '../common/problems.js'
import type { Tx } from '../db/connection.js'
import { bare } from '../db/raw.js'
import { collections, files, releases } from '../db/schema.js'
import { ROW_BYTES } from '../db/tally.js'
import { fileChangeRefusal } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { announcing, queueFileEvents } from '../webhooks/events.js'
import { checkFileName } from './describe.js'
import { linksTo, lockFilesForChange, tagsOn } from './lookup.js'
import { type FileRecord, fileNotFound, getFile } from './records.js'

export interface FileChanges {
  name?: string
  private?: boolean
  temporary?: boolean
  expiresAt?: Date | null
}

function checkExpiry(expiresAt: Date, isLinked: boolean): void {
  const refuse = (detail: string): Problem => new Problem('invalid_expiry', detail, { pointer: '/expiresAt' })
  if (expiresAt.getTime() <= Date.now())
    throw refuse('"expiresAt" is in the past. To be rid of the file now, delete it.')
  if (isLinked)
    throw refuse(
      'A linked file cannot be given an expiry. Unlink it first, and delete the tags of versions that have it.',
    )
}

async function refusePublic({ orm }: Tx, linkedIn: string[]): Promise<void> {
  const [strict] = await orm
    .select({ id: collections.id })
    .from(collections)
    .where(
      sql`${collections.id} = any(${sql.param([...new Set(linkedIn)])}::text[]) and ${collections.rules} ->> 'private' = 'true'`,
    )
    .limit(1)
  if (!strict) return
  const detail = `The file is linked in ${quote(strict.id)}, which takes only private files. Unlink it there first.`
  throw new Problem('rule_violated', detail, { pointer: '/private', members: { rule: 'private' } })
}

export async function updateFile(
  tx: Tx,
  caller: Caller,
  id: string,
  changes: FileChanges,
  nameBytes: number,
): Promise<FileRecord> {
  const [file] = await lockFilesForChange(tx, caller, [id])
  if (!file) throw fileNotFound(id)
  const linkedIn = [...(await linksTo(tx, [id])), ...(await tagsOn(tx, [id]))].map(({ collection }) => collection)
  const refusal = fileChangeRefusal(caller, file.owner, linkedIn)
  if (refusal) throw refusal
  if (changes.name !== undefined) checkFileName(changes.name, nameBytes)
  if (changes.expiresAt) checkExpiry(changes.expiresAt, linkedIn.length > 0)
  if (changes.temporary) tx.tally.add('history', () => ROW_BYTES)
  if (changes.private === false) await refusePublic(tx, linkedIn)
  // Whoever may change a file that is held back has the say on it, as a commit would.
  const isReleased = Boolean(file.asked) && (changes.private ?? changes.temporary) !== undefined
  if (changes.temporary) await tx.orm.insert(releases).values({ file: id, fromLink: false })
  const update = tx.sql`
    with changed as (
      update ${files} set ${bare(files.name)} = ${changes.name ?? file.name},
        ${bare(files.private)} = coalesce(${changes.private ?? null}, ${files.private}),
        ${bare(files.temporary)} = coalesce(${changes.temporary ?? null}, ${files.temporary}),
        ${bare(files.expiresAt)} = case when ${changes.expiresAt === undefined} then ${files.expiresAt}
          else ${changes.expiresAt?.toISOString() ?? null}::text::timestamptz end,
        ${bare(files.asked)} = case when not ${isReleased} then ${files.asked} end
      where ${files.id} = ${id} returning *
    ), affected as (select * from changed where ${isReleased})
    ${queueFileEvents(tx, 'file.created')}`
  await announcing(tx, update)
  return getFile(tx, caller, id)
}
