import { stringifyPaced } from '../common/long-text.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { seesCollection, seesFile } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import type { Upload } from './intake.js'

/** What it takes to write a file's URLs. */
export interface FileRef {
  id: string
  name: string
  owner: string
  private: boolean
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

export type FileOptions = Pick<FileRecord, 'owner' | 'private' | 'temporary' | 'expiresAt' | 'remainingDownloads'>

const recordColumns = ({ sql }: Db) => sql`
  id, name, owner, private, type, size, sha256, temporary, remaining_downloads as "remainingDownloads",
  to_char(created_at at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') as "createdAt",
  to_char(expires_at at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') as "expiresAt"`

/** An expired file is gone at once, though its row stays until the next clean-up. */
const isLive = ({ sql }: Db) => sql`(expires_at is null or expires_at > now())`

/** A condition on `files`. */
export const existsFor = (db: Db, caller: Caller) => db.sql`${isLive(db)} and ${seesFile(db, caller)}`

export function toRef({ id, name, owner, private: isPrivate }: FileRef): FileRef {
  return { id, name, owner, private: isPrivate }
}

export function newFile({ id, name, type, size, sha256 }: Omit<Upload, 'field'>, options: FileOptions): FileRecord {
  return { id, name, type, size, sha256, ...options, createdAt: new Date().toISOString() }
}

export function fileNotFound(id: string): Problem {
  return new Problem('file_not_found', `There is no file ${quote(id)}. It may have been deleted, or have expired.`)
}

/** Two requests of one batch may both bring the same upload. It then gets the more careful of their options. */
export async function insertFiles(tx: Tx, records: readonly FileRecord[]): Promise<void> {
  if (!records.length) return
  const json = await stringifyPaced(records)
  tx.send(tx.sql`
    with made as (
      insert into files (id, name, type, size, sha256, owner, private, temporary, expires_at, remaining_downloads, created_at)
      select * from json_to_recordset(${json}::text::json) as given(
        id text, name text, type text, size bigint, sha256 text, owner text, private boolean, temporary boolean,
        "expiresAt" timestamptz, "remainingDownloads" integer, "createdAt" timestamptz)
      on conflict (id) do update set private = files.private or excluded.private, temporary = files.temporary and excluded.temporary
      returning id, temporary
    )
    insert into releases (file, from_link) select id, false from made where temporary`)
}

export async function getFile(db: Db, caller: Caller, id: string): Promise<FileRecord> {
  const [file] = await db.sql<
    FileRecord[]
  >`select ${recordColumns(db)} from files where id = ${id} and ${existsFor(db, caller)}`
  if (!file) throw fileNotFound(id)
  return file
}

/** Whoever knows its id may download a file that is not private. */
export function findDownloadable(db: Db, caller: Caller, ids: string[]): Promise<FileRecord[]> {
  return db.sql<FileRecord[]>`
    select ${recordColumns(db)} from files
    where id = any(${ids}::text[]) and ${isLive(db)} and (not private or ${seesFile(db, caller)})`
}

export interface FileSearch {
  q?: string
  type?: string
  sha256?: string
  linked?: boolean
  collection?: string
  limit: number
  /** The `seq` of the last file of the page before. */
  before?: number
}

/** Newest first. */
export async function listFiles(db: Db, caller: Caller, search: FileSearch): Promise<(FileRecord & { seq: number })[]> {
  const { sql } = db
  const { q, sha256, linked, collection, limit, before } = search
  if (collection && !seesCollection(caller, collection)) return []
  const type = search.type?.toLowerCase().replace(/\/\*?$|;.*/, '')
  const none = sql``
  return sql<(FileRecord & { seq: number })[]>`
    select seq, ${recordColumns(db)} from files where ${existsFor(db, caller)}
      ${q ? sql`and strpos(lower(normalize(name)), lower(normalize(${q}))) > 0` : none}
      ${type ? sql`and ${type} in (split_part(type, ';', 1), split_part(type, '/', 1))` : none}
      ${sha256 ? sql`and sha256 = ${sha256.toLowerCase()}` : none}
      ${linked === undefined ? none : sql`and ${linked ? none : sql`not`} exists (select from links where file = files.id)`}
      ${collection ? sql`and id in (select file from links where collection = (select pk from collections where id = ${collection}))` : none}
      ${before === undefined ? none : sql`and seq < ${before}`}
    order by seq desc limit ${limit}`
}
