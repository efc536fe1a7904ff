import { stringifyPaced } from '../common/long-text.js'
import type { Db, Tx } from '../db/connection.js'
import { passClaim, releaseClaim } from '../files/claims.js'
import { type Batch, UNFINISHED } from './batch.js'
import { saveBatch } from './store.js'

// The queue is a table, not pg-boss. A job is taken, has its effects and is deleted in one transaction, so it takes
// effect exactly once, and a crash frees it at once. pg-boss commits the taking first and retries after a timeout,
// which is at least once, and late.

export const JOBS_TOPIC = 'jobs'

export interface Job {
  seq: number
  batch: string
  payload: string
}

export async function enqueue(tx: Tx, batch: Batch, payload: string, claim: string): Promise<void> {
  tx.topics.add(JOBS_TOPIC)
  await saveBatch(tx, batch)
  await passClaim(tx, claim, batch.id)
  await tx.sql`insert into jobs (batch, collections, payload) values (${batch.id}, ${batch.collections}::text[], ${payload})`
}

export async function countJobs({ sql }: Db): Promise<number> {
  const [{ count }] = await sql<[{ count: number }]>`select count(*) from jobs`
  return count
}

/** Locks the oldest job that nobody runs. Jobs that share a collection run in the order in which they came. */
export async function takeJob({ sql }: Tx): Promise<Job | undefined> {
  const [job] = await sql<Job[]>`
    select seq, batch, payload from jobs
    where not exists (select from jobs earlier where earlier.seq < jobs.seq and earlier.collections && jobs.collections)
    order by seq limit 1 for update skip locked`
  return job
}

export async function dropJob(tx: Tx, job: Job): Promise<void> {
  await tx.sql`delete from jobs where seq = ${job.seq}`
  await releaseClaim(tx, job.batch)
}

/** Not in the job's transaction, so that readers see it. False once the batch has been cancelled. */
export async function reportProgress({ sql }: Db, id: string, done: number): Promise<boolean> {
  const { count } = await sql`
    update batches set status = 'running', done = greatest(done, ${done})
    where id = ${id} and status = any(${UNFINISHED}::text[])`
  return count > 0
}

/**
 * False if the batch has been cancelled, in which case the transaction must not commit.
 * The results stay plain JSON, which `cancelBatch` counts.
 */
export async function saveOutcome({ sql }: Tx, { id, status, summary, results, done = 0 }: Batch): Promise<boolean> {
  const { count } = await sql`
    update batches set status = ${status}, done = ${done}, summary = ${JSON.stringify(summary)}::text::json,
      results = ${await stringifyPaced(results)}
    where id = ${id} and status = any(${UNFINISHED}::text[])`
  return count > 0
}

/** False if it has ended. Progress falls back to the requests whose effects stay. */
export async function cancelBatch({ sql }: Tx, id: string): Promise<boolean> {
  const { count } = await sql`
    update batches set status = 'cancelled', done = json_array_length(results::json)
    where id = ${id} and status = any(${UNFINISHED}::text[])`
  return count > 0
}
