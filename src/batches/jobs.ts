import { and, eq, inArray, sql } from 'drizzle-orm'
import type { PgUpdateSetSource } from 'drizzle-orm/pg-core'
import { stringifyPaced } from '../common/long-text.js'
import type { Db, Tx } from '../db/connection.js'
import { fields } from '../db/raw.js'
import { batches, jobs } from '../db/schema.js'
import { passClaim, releaseClaim } from '../files/claims.js'
import { type Batch, UNFINISHED } from './batch.js'
import { saveBatch } from './store.js'

// The queue is a table, not pg-boss. A job is taken, has its effects and is deleted in one transaction, so it takes
// effect exactly once, and a crash frees it at once. pg-boss commits the taking first and retries after a timeout,
// which is at least once, and late.

export const JOBS_TOPIC = 'jobs'

export type Job = Pick<typeof jobs.$inferSelect, 'seq' | 'batch' | 'payload'>

export async function enqueue(tx: Tx, batch: Batch, payload: string, claim: string): Promise<void> {
  tx.topics.add(JOBS_TOPIC)
  await saveBatch(tx, batch)
  await passClaim(tx, claim, batch.id)
  await tx.orm.insert(jobs).values({ batch: batch.id, collections: batch.collections, payload })
}

export async function countJobs({ orm }: Db): Promise<number> {
  return orm.$count(jobs)
}

/** Locks the oldest job that nobody runs. Jobs that share a collection run in the order in which they came. */
export async function takeJob(tx: Tx): Promise<Job | undefined> {
  const [job] = await tx.sql<Job[]>`
    select ${fields(jobs, 'seq', 'batch', 'payload')} from ${jobs}
    where not exists (
      select from ${jobs} earlier
      where earlier.${jobs.seq} < ${jobs.seq} and earlier.${jobs.collections} && ${jobs.collections})
    order by ${jobs.seq} limit 1 for update skip locked`
  return job
}

export async function dropJob(tx: Tx, job: Job): Promise<void> {
  await tx.orm.delete(jobs).where(eq(jobs.seq, job.seq))
  await releaseClaim(tx, job.batch)
}

/** False if the batch has ended. */
async function updateUnfinished({ orm }: Db, id: string, changes: PgUpdateSetSource<typeof batches>): Promise<boolean> {
  const { count } = await orm
    .update(batches)
    .set(changes)
    .where(and(eq(batches.id, id), inArray(batches.status, UNFINISHED)))
  return count > 0
}

/** Not in the job's transaction, so that readers see it. False once the batch has been cancelled. */
export function reportProgress(db: Db, id: string, done: number): Promise<boolean> {
  return updateUnfinished(db, id, { status: 'running', done: sql`greatest(${batches.done}, ${done})` })
}

/**
 * False if the batch has been cancelled, in which case the transaction must not commit.
 * The results stay plain JSON, which `cancelBatch` counts.
 */
export async function saveOutcome(tx: Tx, { id, status, summary, results, done = 0 }: Batch): Promise<boolean> {
  return updateUnfinished(tx, id, { status, done, summary, results: await stringifyPaced(results) })
}

/** False if it has ended. Progress falls back to the requests whose effects stay. */
export function cancelBatch(tx: Tx, id: string): Promise<boolean> {
  return updateUnfinished(tx, id, { status: 'cancelled', done: sql`json_array_length(${batches.results}::json)` })
}
