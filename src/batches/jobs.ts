import { and, eq, inArray, sql } from 'drizzle-orm'
import type { PgUpdateSetSource } from 'drizzle-orm/pg-core'
import { stringifyPaced } from '../common/long-text.js'
import type { Db, Tx } from '../db/connection.js'
import { packArray } from '../db/packing.js'
import { fields } from '../db/raw.js'
import { batches, jobs } from '../db/schema.js'
import { rowBytes } from '../db/tally.js'
import { passClaim, releaseClaim } from '../files/claims.js'
import { refundJob } from '../keys/quota.js'
import { announcing, queueEvents } from '../webhooks/events.js'
import { type Batch, type Result, UNFINISHED } from './batch.js'
import { saveBatch } from './store.js'

// The queue is a table, not pg-boss. A job is taken, has its effects and is deleted in one transaction, so it takes
// effect exactly once, and a crash frees it at once. pg-boss commits the taking first and retries after a timeout,
// which is at least once, and late.

export const JOBS_TOPIC = 'jobs'

export type Job = Pick<typeof jobs.$inferSelect, 'seq' | 'batch' | 'payload'>

export async function enqueue(tx: Tx, batch: Batch, payload: string, claim: string): Promise<void> {
  tx.topics.add(JOBS_TOPIC)
  await saveBatch(tx, batch)
  tx.tally.add('job', () => rowBytes(payload, batch.collections.join()), batch.id)
  await passClaim(tx, claim, batch.id)
  await tx.orm.insert(jobs).values({ batch: batch.id, collections: batch.collections, payload })
}

export async function countJobs({ orm }: Db): Promise<number> {
  return orm.$count(jobs)
}

/** Locks the oldest job that nobody runs. Jobs that share a collection run in the order in which they came. */
export async function takeJob(
  tx: Tx,
  { only, except = [] }: { only?: string; except?: string[] } = {},
): Promise<Job | undefined> {
  const [job] = await tx.sql<Job[]>`
    select ${fields(jobs, 'seq', 'batch', 'payload')} from ${jobs}
    where ${only ? eq(jobs.batch, only) : sql`${jobs.batch} <> all(${sql.param(except)}::text[])`} and not exists (
      select from ${jobs} earlier
      where earlier.${jobs.seq} < ${jobs.seq} and earlier.${jobs.collections} && ${jobs.collections})
    order by ${jobs.seq} limit 1 for update skip locked`
  return job
}

/** Its batch must have ended. */
export async function dropJob(tx: Tx, job: Job): Promise<void> {
  const ended = tx.sql`
    select ${batches.id}, ${batches.collections}, json_build_object('batch', ${batches.id}, 'status', ${batches.status},
      'errors', ${batches.summary} -> 'errors', 'collections', ${batches.collections})
    from ${batches} where ${batches.id} = ${job.batch}`
  const removal = tx.sql`
    with dropped as (delete from ${jobs} where ${jobs.seq} = ${job.seq}) ${queueEvents(tx, 'batch.completed', ended)}`
  await announcing(tx, removal)
  await releaseClaim(tx, job.batch)
  await refundJob(tx, job.batch)
}

const isUnfinished = (id: string) => and(eq(batches.id, id), inArray(batches.status, UNFINISHED))

/** False if the batch has ended. */
async function updateUnfinished({ orm }: Db, id: string, changes: PgUpdateSetSource<typeof batches>): Promise<boolean> {
  const { count } = await orm.update(batches).set(changes).where(isUnfinished(id))
  return count > 0
}

/** Not in the job's transaction, so that readers see it. False once the batch has been cancelled. */
export function reportProgress(db: Db, id: string, done: number): Promise<boolean> {
  return updateUnfinished(db, id, { status: 'running', done: sql`greatest(${batches.done}, ${done})` })
}

/**
 * Counts an attempt before it is made, and outside its transaction, since one that kills its instance can say nothing
 * afterwards. Returns how many there now are, or undefined once the batch has been cancelled.
 */
export async function beginAttempt({ orm }: Db, id: string): Promise<number | undefined> {
  const [batch] = await orm
    .update(batches)
    .set({ status: 'running', attempts: sql`${batches.attempts} + 1` })
    .where(isUnfinished(id))
    .returning({ attempts: batches.attempts })
  return batch?.attempts
}

/** For an attempt that was cut short by something else than the death of its instance. */
export async function excuseAttempt(db: Db, id: string): Promise<void> {
  await updateUnfinished(db, id, { attempts: sql`greatest(${batches.attempts} - 1, 0)` })
}

/** Until a batch ends its results are plain JSON, so that they can be counted here. */
const resultCount = sql`json_array_length(${batches.results}::json)`

/** Without `results`, those that are stored stay. */
export type Outcome = Pick<Batch, 'id' | 'status' | 'summary'> & { results?: Result[] }

/** False if the batch has been cancelled, in which case the transaction must not commit. */
export async function saveOutcome(tx: Tx, { id, status, summary, results }: Outcome): Promise<boolean> {
  const text = results && (await (status === 'running' ? stringifyPaced(results) : packArray(results)))
  if (text && tx.tally.isOn) {
    const bytes = sql<number>`octet_length(${batches.results})`
    const [before] = await tx.orm.select({ bytes }).from(batches).where(eq(batches.id, id))
    tx.tally.add('batches', () => Buffer.byteLength(text) - (before?.bytes ?? 0), id)
  }
  return updateUnfinished(tx, id, { status, summary, attempts: 0, done: results?.length ?? resultCount, results: text })
}

/** False if it has ended. Progress falls back to the requests whose effects stay. */
export function cancelBatch(tx: Tx, id: string): Promise<boolean> {
  return updateUnfinished(tx, id, { status: 'cancelled', done: resultCount })
}
