import { and, desc, eq, lt, not, or, type SQL, sql } from 'drizzle-orm'
import { type Db, usingIndexes } from '../db/connection.js'
import { collections, files, links, snapshotLinks, snapshots } from '../db/schema.js'
import { hasInName } from '../db/search.js'
import { isTagged } from '../db/tagged.js'
import { seesCollection } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { existsFor, type FileRecord, isLive, recordFields } from './records.js'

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

type Listed = FileRecord & { seq: number }

/** Up to this many links for each file of a page, it is quicker to look at them all than to try the newest files first. */
const FEW_LINKS = 20

/** With no query builder in it, since raw statements take it too. */
function conditionOf({ q, type: given, sha256, linked, collection, before }: FileSearch): SQL | undefined {
  const type = given?.toLowerCase().replace(/\/\*?$|;.*/, '')
  const isHeld = [sql`exists (select from ${links} where ${links.file} = ${files.id})`, isTagged(files.id)]
  const filesIn = (id: string): SQL => sql`(
    select ${links.file} from ${links}
    where ${links.collection} = (select ${collections.pk} from ${collections} where ${collections.id} = ${id}))`
  return and(
    q ? hasInName(files.name, q) : undefined,
    type ? sql`${type} in (split_part(${files.type}, ';', 1), split_part(${files.type}, '/', 1))` : undefined,
    sha256 ? eq(files.sha256, sha256.toLowerCase()) : undefined,
    linked === undefined ? undefined : linked ? or(...isHeld) : and(...isHeld.map(not)),
    collection ? sql`${files.id} in ${filesIn(collection)}` : undefined,
    before === undefined ? undefined : lt(files.seq, before),
  )
}

const listedFields = { seq: files.seq, ...recordFields }
const listedColumns = sql.join(
  Object.entries(listedFields).map(([key, field]) => sql`${field} as ${sql.raw(`"${key}"`)}`),
  sql`, `,
)

const keptTags = (pks: SQL): SQL =>
  sql`from ${snapshots} where ${snapshots.collection} = any(${pks}) and ${snapshots.untaggedAt} is null`

/**
 * A key for some collections may see few of many files, so its page costs what its own collections do at most. Where they
 * are large, the newest files are tried first, since the page may be among them.
 */
function listInScope(db: Db, caller: Caller, scope: string[], search: FileSearch): Promise<Listed[]> {
  const { limit, before = Number.MAX_SAFE_INTEGER } = search
  const condition = conditionOf(search)
  const inScope = sql`from ${collections} where ${collections.id} = any(${sql.param(scope)}::text[])`
  const pks = sql`array(select ${collections.pk} ${inScope})`
  // Each half by an index of its own. The range and the offset keep the planner from walking all files in their order.
  const isOwn = sql`${files.owner} >= ${caller.id} and (${files.owner}, ${files.seq}) < (${caller.id}, ${before}::bigint)`
  const ofAllLinks = sql`
    (select ${files.seq} from ${files} where ${and(isOwn, isLive, condition)}
      order by ${files.owner} desc, ${files.seq} desc limit ${limit})
    union all
    (select found.at from (
      select ${links.file} as sought from ${links} where ${links.collection} = any(${pks})
      union
      select ${snapshotLinks.file} from ${snapshotLinks}
      where ${snapshotLinks.snapshot} = any(array(select ${snapshots.pk} ${keptTags(pks)}))
    ) named cross join lateral (
      select ${files.seq} as at from ${files} where ${and(sql`${files.id} = sought`, isLive, condition)} offset 0
    ) found order by 1 desc limit ${limit})`
  const isRecent = sql`${files.seq} > (select max(${files.seq}) from ${files} where ${files.seq} < ${before}) - whole`
  const ofRecentFiles = sql`
    select ${files.seq} from ${files} where ${and(condition, isRecent, existsFor(caller))}
    order by ${files.seq} desc limit ${limit}`
  return usingIndexes(
    db,
    db.sql<Listed[]>`
      select ${listedColumns} from ${files} where ${files.seq} = any((
        select case when cardinality(recent) = ${limit} then recent else array(${ofAllLinks}) end from (
          select case when whole > ${FEW_LINKS * limit} then array(${ofRecentFiles}) end as recent from (
            select (select coalesce(sum(${collections.count}), 0) ${inScope})
              + (select coalesce(sum(${snapshots.count}), 0) ${keptTags(pks)}) as whole offset 0) counted
          offset 0) tried)::bigint[])
      order by ${files.seq} desc limit ${limit}`,
  )
}

/** Newest first. */
export async function listFiles(db: Db, caller: Caller, search: FileSearch): Promise<Listed[]> {
  const { collection, sha256, limit } = search
  if (collection && !seesCollection(caller, collection)) return []
  if (caller.collections && !collection && !sha256) return listInScope(db, caller, caller.collections, search)
  return db.orm
    .select(listedFields)
    .from(files)
    .where(and(existsFor(caller), conditionOf(search)))
    .orderBy(desc(files.seq))
    .limit(limit)
}
