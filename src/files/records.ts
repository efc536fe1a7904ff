import { and, desc, eq, lt, type SQL, sql } from 'drizzle-orm'
import type { Db, Tx } from '../db/connection.js'
import { files } from '../db/schema.js'
import { Problem, quote } from '../problems.js'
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

/** An expired file is gone at once, though its row stays until the next clean-up. */
export const isLive = sql`(${files.expiresAt} is null or ${files.expiresAt} > now())`

export function toRef({ id, name, owner, private: isPrivate }: FileRef): FileRef {
  return { id, name, owner, private: isPrivate }
}

export function toRecord({ seq: _seq, createdAt, expiresAt, ...row }: typeof files.$inferSelect): FileRecord {
  return { ...row, createdAt: createdAt.toISOString(), expiresAt: expiresAt?.toISOString() ?? null }
}

export function newFile({ id, name, type, size, sha256 }: Omit<Upload, 'field'>, options: FileOptions): FileRecord {
  return { id, name, type, size, sha256, ...options, createdAt: new Date().toISOString() }
}

export function fileNotFound(id: string): Problem {
  return new Problem('file_not_found', `There is no file ${quote(id)}. It may have been deleted, or have expired.`)
}

/** Two requests of one batch may both bring the same upload. */
export async function insertFiles(tx: Tx, records: readonly FileRecord[]): Promise<void> {
  if (!records.length) return
  await tx.sql`
    with made as (insert into files (id, name, type, size, sha256, owner, private, temporary, expires_at, remaining_downloads, created_at)
    select * from json_to_recordset(${JSON.stringify(records)}::text::json) as given(
      id text, name text, type text, size bigint, sha256 text, owner text, private boolean, temporary boolean,
      "expiresAt" timestamptz, "remainingDownloads" integer, "createdAt" timestamptz)
    on conflict (id) do nothing returning id, temporary)
    insert into releases (file, from_link) select id, false from made where temporary`
}

export async function getFile({ orm }: Db, id: string): Promise<FileRecord> {
  const [row] = await orm
    .select()
    .from(files)
    .where(and(eq(files.id, id), isLive))
  if (!row) throw fileNotFound(id)
  return toRecord(row)
}

export interface FileFilter {
  q?: string
  type?: string
  sha256?: string
  linked?: boolean
  collection?: string
}

function conditions({ q, type, sha256, linked, collection }: FileFilter): (SQL | undefined)[] {
  const essence = sql`split_part(${files.type}, ';', 1)`
  const wanted = type?.toLowerCase().replace(/\/\*?$|;.*/, '')
  return [
    q ? sql`strpos(lower(normalize(${files.name})), lower(normalize(${q}))) > 0` : undefined,
    wanted ? sql`${wanted} in (${essence}, split_part(${files.type}, '/', 1))` : undefined,
    sha256 ? eq(files.sha256, sha256.toLowerCase()) : undefined,
    linked === undefined
      ? undefined
      : sql`${linked ? sql`` : sql`not`} exists (select from links where file = ${files.id})`,
    collection
      ? sql`${files.id} in (select file from links where collection = (select pk from collections where id = ${collection}))`
      : undefined,
  ]
}

/** Newest first. `before` is the `seq` of the last file of the page before. */
export async function listFiles(
  { orm }: Db,
  filter: FileFilter,
  { limit, before }: { limit: number; before?: number },
): Promise<{ seq: number; file: FileRecord }[]> {
  const rows = await orm
    .select()
    .from(files)
    .where(and(isLive, ...conditions(filter), before === undefined ? undefined : lt(files.seq, before)))
    .orderBy(desc(files.seq))
    .limit(limit)
  return rows.map((row) => ({ seq: row.seq, file: toRecord(row) }))
}
