import { and, eq, inArray, sql } from 'drizzle-orm'
import type { Db, Tx } from '../db/connection.js'
import { fields } from '../db/raw.js'
import { collections, files, links } from '../db/schema.js'
import { isTagged, taggingCollections } from '../db/tagged.js'
import type { Viewer } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { existsFor, type FileRef, inTheEnd } from './records.js'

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

const facts = fields(
  files,
  'id',
  'name',
  'owner',
  'private',
  'type',
  'size',
  'sha256',
  'expiresAt',
  'remainingDownloads',
  'asked',
)

const withIds = (db: Db, caller: Viewer, ids: string[]) => db.sql`
  select ${facts} from ${files} where ${files.id} = any(${ids}::text[]) and ${existsFor(caller)}`

export function findFiles(db: Db, caller: Viewer, ids: string[]): Promise<FileFacts[]> {
  return db.sql<FileFacts[]>`${withIds(db, caller, ids)}`
}

/** The files that exist for the caller, locked against deletion until the transaction ends. */
export async function lockFiles(tx: Tx, caller: Viewer, ids: string[]): Promise<FileFacts[]> {
  return ids.length ? tx.sql<FileFacts[]>`${withIds(tx, caller, ids)} order by ${files.id} for key share` : []
}

/** The same, locked against being linked too. */
export function lockFilesForChange(tx: Tx, caller: Caller, ids: string[]): Promise<FileFacts[]> {
  return tx.sql<FileFacts[]>`${withIds(tx, caller, ids)} order by ${files.id} for update`
}

/** One file for each hash that has any, locked so that its bytes stay. One that is to stay private is preferred. */
export async function lockFilesByHash(tx: Tx, caller: Caller, hashes: string[]): Promise<FileFacts[]> {
  if (!hashes.length) return []
  return tx.sql<FileFacts[]>`
    select found.* from unnest(${hashes}::text[]) as sought(hash) cross join lateral (
      select ${facts} from ${files} where ${files.sha256} = hash and ${existsFor(caller)}
      order by ${inTheEnd('private')} desc limit 1 for key share
    ) found`
}

const releasedFields = fields(files, 'id', 'name', 'owner', 'private', 'size', 'asked')

export interface ReleasedFile extends FileRef {
  size: number
  /** Its links, counted up to one more than it is to lose. A tag counts for that many. */
  holders: number
}

/**
 * `losses` says how many links each file is about to lose. A patch can put any id into a link and take it out again, so a
 * file whose links do not change is described only if the caller sees it.
 *
 * Its links are counted from the newest, since the oldest entries of the index are the likeliest to be dead. With `=` for
 * `between`, the planner would drop that order.
 */
export function describeReleased(db: Db, caller: Caller, losses: ReadonlyMap<string, number>): Promise<ReleasedFile[]> {
  if (!losses.size) return Promise.resolve([])
  return db.sql<ReleasedFile[]>`
    select found.*, (
      select case when count(*) > lost or ${isTagged(sql`sought`)} then lost + 1 else count(*)::int end
      from (
        select from ${links} where ${links.file} between sought and sought
        order by ${links.file} desc limit greatest(lost + 1, 0)) linked) as "holders"
    from unnest(${[...losses.keys()]}::text[], ${[...losses.values()]}::int[]) as given(sought, lost)
      cross join lateral (
        select ${releasedFields} from ${files}
        where ${files.id} = sought and (lost <> 0 or ${existsFor(caller)}) limit 1
      ) found`.execute()
}

export interface FileLink {
  file: string
  collection: string
  name: string
}

const LINKS_AT_ONCE = 2000
const LINK_COST = 250

export async function countLinks({ sql }: Db, ids: string[]): Promise<{ count: number; nameBytes: number }> {
  const [total] = await sql<[{ count: number; nameBytes: number }]>`
    select count(*) as "count", coalesce(sum(octet_length(${links.name})), 0) as "nameBytes"
    from ${links} where ${links.file} = any(${ids}::text[])`
  return total
}

export async function linksTo(db: Db, ids: string[]): Promise<FileLink[]> {
  const fetch = (limit: number | null): Promise<FileLink[]> => db.sql<FileLink[]>`
    select ${fields(links, 'file', 'name')},
      (select ${collections.id} from ${collections} where ${collections.pk} = ${links.collection}) as "collection"
    from ${links} where ${links.file} = any(${ids}::text[]) limit ${limit}`
  const first = await fetch(LINKS_AT_ONCE)
  if (first.length < LINKS_AT_ONCE) return first
  const { count, nameBytes } = await countLinks(db, ids)
  db.memory.take(count * LINK_COST + nameBytes)
  return fetch(null)
}

/**
 * The collections whose tagged versions name these files. Ask after `linksTo`: tagging locks no file that is linked, but
 * has committed before the link can go.
 */
export function tagsOn(db: Db, ids: string[]): Promise<Omit<FileLink, 'name'>[]> {
  return db.sql<Omit<FileLink, 'name'>[]>`
    select sought as "file", found.tagged_in as "collection" from unnest(${ids}::text[]) as given(sought)
      cross join lateral (select distinct * from (${taggingCollections(sql`sought`)}) every_link) found`
}

/** One file's links in the collections that the caller sees, by collection and name. */
export function listLinks(
  { orm }: Db,
  caller: Caller,
  id: string,
  page: { limit: number; after?: string },
): Promise<Omit<FileLink, 'file'>[]> {
  const [collection = '', name = ''] = page.after?.split(/ (.*)/s) ?? []
  const bytewiseName = sql`${links.name} collate "C"`
  const isAfter = sql`(${collections.id}, ${bytewiseName}) > (${collection}, ${name})`
  const isSeen = caller.collections ? inArray(collections.id, caller.collections) : undefined
  return orm
    .select({ collection: collections.id, name: links.name })
    .from(links)
    .innerJoin(collections, eq(collections.pk, links.collection))
    .where(and(eq(links.file, id), isAfter, isSeen))
    .orderBy(collections.id, bytewiseName)
    .limit(page.limit)
}
