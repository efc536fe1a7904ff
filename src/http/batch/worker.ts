import type { Batch, Result } from '../../batches/batch.js'
import { countJobs, dropJob, JOBS_TOPIC, type Job, reportProgress, saveOutcome, takeJob } from '../../batches/jobs.js'
import { findBatch } from '../../batches/store.js'
import { mapPaced } from '../../common/pace.js'
import type { Problem } from '../../common/problems.js'
import { repeat } from '../../common/repeat.js'
import { savepoint, type Tx } from '../../db/connection.js'
import { sqlState } from '../../db/errors.js'
import { currentCaller } from '../../keys/store.js'
import type { Resources } from '../../server/resources.js'
import { toProblem } from '../output/errors.js'
import { batchRouter } from '../routes/index.js'
import { Urls } from '../urls.js'
import type { JobPayload } from './payload.js'
import { BatchRun, refuseIfAnyFailed } from './run.js'

const POLL_MS = 1000
const PROGRESS_MS = 50
/** Independent requests commit after about this long, so that their effects show and their locks are let go. */
const SLICE_MS = 500

/** The batch was cancelled, or this instance is stopping. What its transaction did is undone. */
class Interrupted extends Error {}

/** Runs the requests that have no result yet: all of an atomic batch, or a slice of an independent one. */
async function advance(resources: Resources, db: Tx, job: Job, batch: Batch, stopping: AbortSignal): Promise<Batch> {
  const { requests, uploads, headers, base, origin }: JobPayload = JSON.parse(job.payload)
  const { database, settings } = resources
  const urls = new Urls(base, origin, resources)
  const caller = await currentCaller(db, batch.owner)
  const results = [...batch.results]
  const steps = await mapPaced(requests.slice(results.length), (request) =>
    batchRouter.prepare(request, { caller, urls, uploads, limits: settings.limits }),
  )
  let isCancelled = false
  const progress = repeat(
    async () => {
      isCancelled = !(await reportProgress(database, batch.id, results.length))
    },
    PROGRESS_MS,
    // Progress is only for show, and a cancellation is checked again when the outcome is saved.
    () => {},
  )
  try {
    const run = await BatchRun.begin({ caller, urls, db, resources, headers, claim: batch.id }, steps)
    const started = Date.now()
    for (const step of steps) {
      if (isCancelled || stopping.aborted) throw new Interrupted()
      results.push(await run.run(step, results.length))
      if (!batch.summary.atomic && Date.now() - started > SLICE_MS) break
    }
    if (batch.summary.atomic) refuseIfAnyFailed(results)
    const summary = {
      ...batch.summary,
      took: batch.summary.took + Date.now() - started,
      errors: results.some(({ error }) => error),
    }
    return {
      ...batch,
      status: results.length < requests.length ? 'running' : 'committed',
      done: results.length,
      summary,
      results,
    }
  } finally {
    await progress.stop()
  }
}

function asFailed(batch: Batch, { code, detail, options }: Problem): Batch {
  const results = (options.members?.results as Result[] | undefined) ?? batch.results
  return {
    ...batch,
    status: 'failed',
    done: results.length,
    results,
    summary: { ...batch.summary, errors: true, error: { code, detail } },
  }
}

/** False when there is no job to take. */
async function workOnce(
  resources: Resources,
  tx: Tx,
  stopping: AbortSignal,
  onFault: (error: unknown) => void,
): Promise<boolean> {
  const job = await takeJob(tx)
  if (!job) return false
  const isWanted = await reportProgress(resources.database, job.batch, 0)
  const batch = isWanted ? await findBatch(tx, job.batch, resources.settings.retention.batches) : undefined
  const outcome =
    batch &&
    (await savepoint(tx, (db) => advance(resources, db, job, batch, stopping)).catch((error) => {
      const problem = toProblem(error)
      // An outage passes, and the job is taken again. A fault of Sheaf's, or a statement too slow, would only repeat.
      if (error instanceof Interrupted || (problem.status > 500 && sqlState(error) !== 'QUERY_TIMEOUT')) throw error
      if (problem.status === 500) onFault(error)
      return asFailed(batch, problem)
    }))
  if (outcome && !(await saveOutcome(tx, outcome))) throw new Interrupted()
  if (outcome?.status !== 'running') await dropJob(tx, job)
  return true
}

/** Works on the queue until the function that it returns is called. */
export function startBatchWorkers(resources: Resources, onError: (error: unknown) => void): () => Promise<unknown> {
  const { database, settings } = resources
  const drain = async (stopping: AbortSignal): Promise<void> => {
    for (let hasWork = (await countJobs(database)) > 0; hasWork && !stopping.aborted; )
      hasWork = await database
        .transaction((tx) => workOnce(resources, tx, stopping, onError))
        .catch((error) => error instanceof Interrupted || Promise.reject(error))
  }
  // Two, so that one long batch does not hold up all others, unless that would leave requests no connection.
  const workers = Array.from({ length: settings.databaseConnections < 8 ? 1 : 2 }, () =>
    repeat(drain, POLL_MS, onError),
  )
  for (const { wake } of workers) database.announcements.subscribe(JOBS_TOPIC, wake)
  return () => Promise.all(workers.map(({ stop }) => stop()))
}
