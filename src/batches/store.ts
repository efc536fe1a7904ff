import { and, arrayContains, desc, eq, getTableColumns, gte, inArray, lt, notInArray, or, type SQL } from 'drizzle-orm'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { packArray, unpackArray } from '../db/packing.js'
import { into } from '../db/raw.js'
import { batches } from '../db/schema.js'
import { owns } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { type Batch, UNFINISHED } from './batch.js'

/** Raw, so that it is sent with the other writes of a commit. */
export async function saveBatch({ sql, send }: Tx, batch: Batch): Promise<void> {
  const results = await packArray(batch.results)
  send(sql`
    insert into ${into(batches, 'id', 'owner', 'status', 'createdAt', 'collections', 'isNested', 'done', 'summary', 'results')}
    values (${batch.id}, ${batch.owner}, ${batch.status}, ${batch.createdAt}, ${batch.collections}::text[],
      ${batch.isNested ?? false}, ${batch.done ?? null}, ${JSON.stringify(batch.summary)}::text::json, ${results})`)
}

/** One that is still to run does not expire. */
function isKept(retentionSeconds: number): SQL | undefined {
  return or(gte(batches.createdAt, new Date(Date.now() - retentionSeconds * 1000)), inArray(batches.status, UNFINISHED))
}

export async function findBatch({ orm }: Db, id: string, retentionSeconds: number): Promise<Batch | undefined> {
  const [row] = await orm
    .select()
    .from(batches)
    .where(and(eq(batches.id, id), isKept(retentionSeconds)))
  return row && ({ ...row, createdAt: row.createdAt.toISOString(), results: await unpackArray(row.results) } as Batch)
}

export function batchNotFound(id: string): Problem {
  return new Problem('batch_not_found', `There is no batch ${quote(id)}. It may have expired, or be another key's.`)
}

export async function getBatch(db: Db, caller: Caller, id: string, retentionSeconds: number): Promise<Batch> {
  const batch = await findBatch(db, id, retentionSeconds)
  if (!batch || !owns(caller, batch.owner)) throw batchNotFound(id)
  return batch
}

export interface BatchSearch {
  complete?: boolean
  start?: Date
  end?: Date
  collection?: string
  limit: number
  /** The `seq` of the last batch of the page before. */
  before?: number
}

export type ListedBatch = Omit<Batch, 'results'> & { seq: number }

/** Newest first. */
export async function listBatches(
  { orm }: Db,
  caller: Caller,
  search: BatchSearch,
  retentionSeconds: number,
): Promise<ListedBatch[]> {
  const { complete, start, end, collection, limit, before } = search
  const { results: _results, ...columns } = getTableColumns(batches)
  const conditions = and(
    isKept(retentionSeconds),
    eq(batches.isNested, false),
    caller.access === 'admin' ? undefined : eq(batches.owner, caller.id),
    complete === undefined ? undefined : (complete ? notInArray : inArray)(batches.status, UNFINISHED),
    start && gte(batches.createdAt, start),
    end && lt(batches.createdAt, end),
    collection === undefined ? undefined : arrayContains(batches.collections, [collection]),
    before === undefined ? undefined : lt(batches.seq, before),
  )
  const rows = await orm.select(columns).from(batches).where(conditions).orderBy(desc(batches.seq)).limit(limit)
  return rows.map((row) => ({ ...row, createdAt: row.createdAt.toISOString() }) as ListedBatch)
}

export function deleteExpiredBatches({ sql }: Db, retentionSeconds: number): Promise<void> {
  return inChunks(
    (size) => sql`
      delete from ${batches} where ${batches.id} = any(array(
        select ${batches.id} from ${batches}
        where ${batches.createdAt} < now() - make_interval(secs => ${retentionSeconds})
          and ${batches.status} <> all(${UNFINISHED}::text[])
        limit ${size} for update skip locked))`,
  )
}
