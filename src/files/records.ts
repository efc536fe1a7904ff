import { and, type Column, eq, not, or, placeholder, type SQL, sql } from 'drizzle-orm'
import { stringifyPaced } from '../common/long-text.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { type Built, prepared } from '../db/prepared.js'
import { bare, into } from '../db/raw.js'
import { files, releases } from '../db/schema.js'
import { ROW_BYTES, rowBytes } from '../db/tally.js'
import { seesFile, type Viewer } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { announcing, queueFileEvents } from '../webhooks/events.js'
import type { Upload } from './intake.js'

/** What it takes to write a file's URLs. */
export interface FileRef {
  id: string
  name: string
  owner: string
  private: boolean
  /** See held.ts. */
  asked?: { private: boolean; temporary: boolean; for?: string } | null
}

export interface FileRecord extends FileRef {
  type: string
  size: number
  sha256: string
  temporary: boolean
  createdAt: string
  expiresAt: string | null
  remainingDownloads: number | null
}

export type FileOptions = Pick<
  FileRecord,
  'owner' | 'private' | 'temporary' | 'expiresAt' | 'remainingDownloads' | 'asked'
>

const isoTime = <Text>(column: Column) =>
  sql<Text>`to_char(${column} at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`

export const recordFields = {
  id: files.id,
  name: files.name,
  owner: files.owner,
  private: files.private,
  type: files.type,
  size: files.size,
  sha256: files.sha256,
  temporary: files.temporary,
  asked: files.asked,
  remainingDownloads: files.remainingDownloads,
  createdAt: isoTime<string>(files.createdAt),
  expiresAt: isoTime<string | null>(files.expiresAt),
}

/** An expired file is gone at once, though its row stays until the next clean-up. */
export const isLive = sql`(${files.expiresAt} is null or ${files.expiresAt} > now())`

/** A condition on `files`. */
export const existsFor = (viewer: Viewer): SQL => sql`${isLive} and ${seesFile(viewer)}`

/** Prepares a look-up twice, so that a key for all collections does not pay for the test of a scope. */
function preparedForCallers<Result>(build: (orm: Db['orm'], viewer: Viewer) => Built<Result>) {
  const id = placeholder('callerId')
  const unscoped = prepared((orm) => build(orm, { id, collections: null }))
  const scoped = prepared((orm) => build(orm, { id, collections: placeholder('scope') }))
  return (db: Db, caller: Caller, values: Record<string, unknown>): Promise<Result> =>
    (caller.collections ? scoped : unscoped)(db, { ...values, callerId: caller.id, scope: caller.collections })
}

export function toRef({ id, name, owner, private: isPrivate, asked }: FileRef): FileRef {
  return { id, name, owner, private: isPrivate, asked: asked ?? undefined }
}

export function newFile({ id, name, type, size, sha256 }: Omit<Upload, 'field'>, options: FileOptions): FileRecord {
  return { id, name, type, size, sha256, ...options, createdAt: new Date().toISOString() }
}

export function fileNotFound(id: string): Problem {
  return new Problem('file_not_found', `There is no file ${quote(id)}. It may have been deleted, or have expired.`)
}

const newFiles = into(
  files,
  'id',
  'name',
  'type',
  'size',
  'sha256',
  'owner',
  'private',
  'temporary',
  'expiresAt',
  'remainingDownloads',
  'createdAt',
  'asked',
)

export const fileRowBytes = (records: readonly Pick<FileRecord, 'name' | 'type'>[]): number =>
  records.reduce((sum, { name, type }) => sum + ROW_BYTES + rowBytes(name, type), 0)

const theirs = ({ name }: Column): SQL => sql.raw(`excluded."${name}"`)

/** What a file is once it is no longer held back. */
export const inTheEnd = (member: 'private' | 'temporary', of = (column: Column): SQL => sql`${column}`): SQL =>
  sql`coalesce((${of(files.asked)} ->> ${sql.raw(`'${member}'`)})::boolean, ${of(files[member])})`

const areBothHeld = sql`(${files.asked} is not null and ${theirs(files.asked)} is not null)`
const endPrivate = sql`(${inTheEnd('private')} or ${inTheEnd('private', theirs)})`
const endTemporary = sql`(${inTheEnd('temporary')} and ${inTheEnd('temporary', theirs)})`

/**
 * Two requests of one batch may both bring the same upload. It then gets the more careful of their options, and is held
 * back only if both hold it back. A staged edit's files (`areStaged`) go when it does, and need no time of their own.
 */
export async function insertFiles(tx: Tx, records: readonly FileRecord[], areStaged = false): Promise<void> {
  if (!records.length) return
  const json = await stringifyPaced(records)
  tx.tally.add('lasting', () => fileRowBytes(records))
  const statement = tx.sql`
    with affected as (
      insert into ${newFiles}
      select * from json_to_recordset(${json}::text::json) as given(
        "id" text, "name" text, "type" text, "size" bigint, "sha256" text, "owner" text, "private" boolean,
        "temporary" boolean, "expiresAt" timestamptz, "remainingDownloads" integer, "createdAt" timestamptz, "asked" json)
      on conflict (${bare(files.id)}) do update
        set ${bare(files.private)} = ${areBothHeld} or ${endPrivate}, ${bare(files.temporary)} = ${areBothHeld} or ${endTemporary},
          ${bare(files.asked)} = case when ${areBothHeld} then json_build_object('private', ${endPrivate}, 'temporary', ${endTemporary}) end
      returning *
    ), released as (
      insert into ${into(releases, 'file', 'fromLink')}
      select affected.${files.id}, false from affected where affected.${files.temporary} and not ${areStaged}
    )
    ${queueFileEvents(tx, 'file.created')}`
  tx.send(announcing(tx, statement))
}

const fileById = preparedForCallers((orm, viewer) =>
  orm
    .select(recordFields)
    .from(files)
    .where(and(eq(files.id, placeholder('id')), existsFor({ ...viewer, knowsId: true }))),
)

export async function getFile(db: Db, caller: Caller, id: string): Promise<FileRecord> {
  const [file] = await fileById(db, caller, { id })
  if (!file) throw fileNotFound(id)
  return file
}

const downloadable = preparedForCallers((orm, viewer) =>
  orm
    .select(recordFields)
    .from(files)
    .where(
      and(sql`${files.id} = any(${placeholder('ids')}::text[])`, isLive, or(not(files.private), seesFile(viewer))),
    ),
)

/** Whoever knows its id may download a file that is not private. */
export function findDownloadable(db: Db, caller: Caller, ids: string[]): Promise<FileRecord[]> {
  return downloadable(db, caller, { ids })
}
