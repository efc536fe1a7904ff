import type { Db, Tx } from '../db/connection.js'
import type { Caller } from '../keys/caller.js'
import { existsFor, type FileRef } from './records.js'

/** What a collection needs to know of a file. */
export interface FileFacts extends FileRef {
  type: string
  size: number
  sha256: string
  expiresAt: string | null
  remainingDownloads: number | null
}

/** Reading must never change a collection, so a file that expires cannot be in one. */
export function isLinkable({ expiresAt, remainingDownloads }: FileFacts): boolean {
  return expiresAt === null && remainingDownloads === null
}

const facts = ({ sql }: Db) => sql`
  id, name, owner, private, type, size, sha256, expires_at as "expiresAt", remaining_downloads as "remainingDownloads"`

const withIds = (db: Db, caller: Caller, ids: string[]) => db.sql`
  select ${facts(db)} from files where id = any(${ids}::text[]) and ${existsFor(db, caller)}`

export function findFiles(db: Db, caller: Caller, ids: string[]): Promise<FileFacts[]> {
  return db.sql<FileFacts[]>`${withIds(db, caller, ids)}`
}

/** The files that exist for the caller, locked against deletion until the transaction ends. */
export async function lockFiles(tx: Tx, caller: Caller, ids: string[]): Promise<FileFacts[]> {
  return ids.length ? tx.sql<FileFacts[]>`${withIds(tx, caller, ids)} order by id for key share` : []
}

/** The same, locked against being linked too. */
export function lockFilesForChange(tx: Tx, caller: Caller, ids: string[]): Promise<FileFacts[]> {
  return tx.sql<FileFacts[]>`${withIds(tx, caller, ids)} order by id for update`
}

/** One file for each hash that has any, locked so that its bytes stay. A private one is preferred. */
export async function lockFilesByHash(tx: Tx, caller: Caller, hashes: string[]): Promise<FileFacts[]> {
  if (!hashes.length) return []
  return tx.sql<FileFacts[]>`
    select found.* from unnest(${hashes}::text[]) as wanted(hash) cross join lateral (
      select ${facts(tx)} from files where sha256 = hash and ${existsFor(tx, caller)}
      order by private desc limit 1 for key share
    ) found`
}

export interface ReleasedFile extends FileRef {
  size: number
  isLinked: boolean
}

/**
 * `losses` says how many links each file is about to lose, and `isLinked` whether it has more than that. A patch can put
 * any id into a link and take it out again, so a file whose links do not change is described only if the caller sees it.
 */
export async function describeReleased(
  db: Db,
  caller: Caller,
  losses: ReadonlyMap<string, number>,
): Promise<ReleasedFile[]> {
  if (!losses.size) return []
  return db.sql<ReleasedFile[]>`
    select found.*, (select true from links where file = wanted offset greatest(lost, 0) limit 1) is not null or lost < 0 as "isLinked"
    from unnest(${[...losses.keys()]}::text[], ${[...losses.values()]}::int[]) as given(wanted, lost)
      cross join lateral (
        select id, name, owner, private, size from files where id = wanted and (lost <> 0 or ${existsFor(db, caller)}) limit 1
      ) found`.execute()
}

export interface FileLink {
  file: string
  collection: string
  name: string
}

export function linksTo({ sql }: Db, ids: string[]): Promise<FileLink[]> {
  return sql<FileLink[]>`
    select file, (select id from collections where pk = collection) as collection, name
    from links where file = any(${ids}::text[])`
}

/** One file's links in the collections that the caller sees, by collection and name. */
export function listLinks(
  { sql }: Db,
  { collections }: Caller,
  id: string,
  page: { limit: number; after?: string },
): Promise<Omit<FileLink, 'file'>[]> {
  const [collection = '', name = ''] = page.after?.split(/ (.*)/s) ?? []
  return sql<Omit<FileLink, 'file'>[]>`
    select id as collection, links.name from links join collections on pk = collection
    where file = ${id} and (id, links.name collate "C") > (${collection}, ${name})
      and (${collections}::text[] is null or id = any(${collections}::text[]))
    order by id, links.name collate "C" limit ${page.limit}`
}
