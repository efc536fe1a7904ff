import { and, arrayContains, desc, eq, getTableColumns, gte, inArray, lt, notInArray, or, type SQL } from 'drizzle-orm'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { packArray, unpackItems } from '../db/packing.js'
import { into } from '../db/raw.js'
import { batches } from '../db/schema.js'
import { bytesOf, parseAll, parseCounted, startOf, storedText } from '../db/stored-text.js'
import { ROW_BYTES, rowBytes } from '../db/tally.js'
import { owns } from '../keys/access.js'
import type { Caller } from '../keys/caller.js'
import { type Batch, type BatchHead, type Result, UNFINISHED } from './batch.js'

const newBatches = into(
  batches,
  'id',
  'owner',
  'status',
  'createdAt',
  'collections',
  'isNested',
  'done',
  'summary',
  'results',
)

/** Raw, so that it is sent with the other writes of a commit. */
export async function saveBatch(tx: Tx, batch: Batch): Promise<void> {
  const results = await packArray(batch.results)
  tx.tally.add('batches', () => ROW_BYTES + rowBytes(results, batch.collections.join()), batch.id)
  tx.sendLast(tx.sql`
    insert into ${newBatches}
    values (${batch.id}, ${batch.owner}, ${batch.status}, ${batch.createdAt}, ${batch.collections}::text[],
      ${batch.isNested ?? false}, ${batch.done ?? null}, ${JSON.stringify(batch.summary)}::text::json, ${results})`)
}

/** One that is still to run does not expire. */
function isKept(retentionSeconds: number): SQL | undefined {
  return or(gte(batches.createdAt, new Date(Date.now() - retentionSeconds * 1000)), inArray(batches.status, UNFINISHED))
}

const { results: _results, attempts: _attempts, ...headColumns } = getTableColumns(batches)

/** A batch whose results are yet to be read. */
export interface StoredBatch extends BatchHead {
  /** The JSON of each result, a few at a time. */
  resultTexts(): AsyncIterable<string[]>
}

export async function findBatch(db: Db, id: string, retentionSeconds: number): Promise<StoredBatch | undefined> {
  const { orm, memory } = db
  const [found] = await orm
    .select({
      ...headColumns,
      start: startOf(batches.results),
      bytes: bytesOf(batches.results),
    })
    .from(batches)
    .where(and(eq(batches.id, id), isKept(retentionSeconds)))
  if (!found) return undefined
  const { start, bytes, createdAt, ...head } = found
  const where = and(eq(batches.id, id), eq(bytesOf(batches.results), bytes))
  const text = storedText(db, { column: batches.results, where, gone: () => new ResultsChanged() }, { start, bytes })
  const resultTexts = (): AsyncIterable<string[]> => unpackItems(text, memory)
  return { ...head, createdAt: createdAt.toISOString(), resultTexts } as StoredBatch
}

/** The batch went on, or expired, while its results were read. */
class ResultsChanged extends Problem {
  constructor() {
    super('unavailable', 'The batch changed while it was read. Ask again.')
  }
}

/** Runs a read of one batch at one moment, if that is what it takes. */
export function steadily<T>(db: Db, read: (db: Db) => Promise<T>): Promise<T> {
  return read(db).catch((error) => (error instanceof ResultsChanged ? db.atOneMoment(read) : Promise.reject(error)))
}

export async function withResults(db: Db, { resultTexts, ...head }: StoredBatch): Promise<Batch> {
  return { ...head, results: await parseAll<Result>(db, resultTexts()) }
}

/** Parses that one alone, and reads no further. Without it, `count` is how many there are. */
export async function findResult(
  db: Db,
  batch: StoredBatch,
  index: number,
): Promise<{ result?: Result; count: number }> {
  let count = 0
  for await (const texts of batch.resultTexts()) {
    const text = texts[index - count]
    count += texts.length
    if (text) return { result: parseCounted<Result>(db, text), count }
  }
  return { count }
}

export function batchNotFound(id: string): Problem {
  return new Problem('batch_not_found', `There is no batch ${quote(id)}. It may have expired, or be another key's.`)
}

export async function getBatch(db: Db, caller: Caller, id: string, retentionSeconds: number): Promise<StoredBatch> {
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

export type ListedBatch = BatchHead & { seq: number }

/** Newest first. */
export async function listBatches(
  { orm }: Db,
  caller: Caller,
  search: BatchSearch,
  retentionSeconds: number,
): Promise<ListedBatch[]> {
  const { complete, start, end, collection, limit, before } = search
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
  const rows = await orm.select(headColumns).from(batches).where(conditions).orderBy(desc(batches.seq)).limit(limit)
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
