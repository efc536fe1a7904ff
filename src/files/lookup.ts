import type { Db, Tx } from '../db/connection.js'
import type { FileRef } from './records.js'

/** What a write to a collection needs to know of a file. */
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

const facts = ({ sql }: Db) => sql`id, name, owner, private, type, size, sha256, expires_at as "expiresAt",
  remaining_downloads as "remainingDownloads"`
const isLive = ({ sql }: Db) => sql`(expires_at is null or expires_at > now())`

export function findFiles(db: Db, ids: string[]): Promise<FileFacts[]> {
  return db.sql<FileFacts[]>`select ${facts(db)} from files where id = any(${ids}::text[])`
}

/** The files that exist, locked against deletion until the transaction ends. */
export async function lockFiles(tx: Tx, ids: string[]): Promise<FileFacts[]> {
  if (!ids.length) return []
  return tx.sql<FileFacts[]>`select ${facts(tx)} from files
    where id = any(${ids}::text[]) and ${isLive(tx)} order by id for key share`
}

/** One file for each hash that has any, locked so that its bytes stay. A private one is preferred. */
export async function lockFilesByHash(tx: Tx, hashes: string[]): Promise<FileFacts[]> {
  if (!hashes.length) return []
  return tx.sql<FileFacts[]>`
    select found.* from unnest(${hashes}::text[]) as wanted(hash) cross join lateral (
      select ${facts(tx)} from files where sha256 = hash and ${isLive(tx)}
      order by private desc limit 1 for key share
    ) found`
}

export async function describeFiles(db: Db, ids: string[]): Promise<(FileFacts & { isLinked: boolean })[]> {
  if (!ids.length) return []
  return db.sql<(FileFacts & { isLinked: boolean })[]>`
    select ${facts(db)}, (select true from links where file = files.id limit 1) is not null as "isLinked"
    from files where id = any(${ids}::text[])`
}
