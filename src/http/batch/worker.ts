import type { BatchHead, Result } from '../../batches/batch.js'
import {
  beginAttempt,
  countJobs,
  dropJob,
  excuseAttempt,
  JOBS_TOPIC,
  type Job,
  type Outcome,
  reportProgress,
  saveOutcome,
  takeJob,
} from '../../batches/jobs.js'
import { findBatch, type StoredBatch, withResults } from '../../batches/store.js'
import { measureJson } from '../../common/json-cost.js'
import { Budget, NoRoom } from '../../common/memory.js'
import { mapPaced } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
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
async function advance(
  resources: Resources,
  db: Tx,
  job: Job,
  batch: StoredBatch,
  stopping: AbortSignal,
): Promise<Outcome> {
  const { memory } = db
  memory.take(measureJson(job.payload).cost)
  const { requests, uploads, headers, base, origin }: JobPayload = JSON.parse(job.payload)
  const { database, settings } = resources
  const urls = new Urls(base, origin, resources)
  const caller = await currentCaller(db, batch.owner)
  const { results } = await withResults(db, batch)
  const steps = await mapPaced(requests.slice(results.length), (request) =>
    batchRouter.prepare(request, { caller, urls, uploads, memory, limits: settings.limits }),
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
    const run = await BatchRun.begin(
      { caller, urls, db, resources, headers, claim: batch.id },
      steps,
      batch.summary.atomic,
    )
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
    return { id: batch.id, status: results.length < requests.length ? 'running' : 'committed', summary, results }
  } finally {
    await progress.stop()
  }
}

function asFailed({ id, summary }: BatchHead, { code, detail, options }: Problem): Outcome {
  const results = options.members?.results as Result[] | undefined
  return { id, status: 'failed', results, summary: { ...summary, errors: true, error: { code, detail } } }
}

function keptKilling(attempts: number): Problem {
  const detail = `An instance died each of the last ${attempts} times that it ran this batch, so it is not tried again (SHEAF_BATCH_ATTEMPTS). Only requests that have a result took effect. Send the rest in smaller batches.`
  return new Problem('internal_error', detail)
}

class Worker {
  /** Batches whose attempt has been counted, though this instance lives. */
  private readonly toExcuse = new Set<string>()

  constructor(
    private readonly resources: Resources,
    private readonly onFault: (error: unknown) => void,
  ) {}

  async drain(stopping: AbortSignal): Promise<void> {
    const { database, memory: pools } = this.resources
    await this.excuse()
    for (let hasWork = (await countJobs(database)) > 0; hasWork && !stopping.aborted; ) {
      const memory = new Budget(pools.heap)
      const attempt = (): Promise<boolean> =>
        database
          .within(memory)
          .transaction((tx) => this.workOnce(tx, stopping))
          .finally(() => this.excuse())
      try {
        hasWork = await memory.patiently(attempt)
      } catch (error) {
        if (!(error instanceof Interrupted || error instanceof NoRoom)) throw error
        hasWork = error instanceof Interrupted
      } finally {
        memory.close()
      }
    }
  }

  /** If the database is away, that is left for the next time. */
  private async excuse(): Promise<void> {
    for (const id of this.toExcuse)
      await excuseAttempt(this.resources.database, id).then(() => this.toExcuse.delete(id))
  }

  /** False when there is no job to take. */
  private async workOnce(tx: Tx, stopping: AbortSignal): Promise<boolean> {
    const { database, settings } = this.resources
    await this.excuse()
    const job = await takeJob(tx)
    if (!job) return false
    const attempts = await beginAttempt(database, job.batch)
    if (attempts) this.toExcuse.add(job.batch)
    const batch = attempts ? await findBatch(tx, job.batch, settings.retention.batches) : undefined
    const hasKilled = (attempts ?? 0) > settings.batchAttempts
    const outcome =
      batch &&
      (hasKilled ? asFailed(batch, keptKilling(settings.batchAttempts)) : await this.run(tx, job, batch, stopping))
    if (outcome && !(await saveOutcome(tx, outcome))) throw new Interrupted()
    if (outcome?.status !== 'running') await dropJob(tx, job)
    this.toExcuse.delete(job.batch)
    return true
  }

  private run(tx: Tx, job: Job, batch: StoredBatch, stopping: AbortSignal): Promise<Outcome> {
    return savepoint(tx, (db) => advance(this.resources, db, job, batch, stopping)).catch((error) => {
      const problem = toProblem(error)
      // An outage passes, and the job is taken again. A fault of Sheaf's, or a statement too slow, would only repeat.
      if (error instanceof Interrupted || (problem.status > 500 && sqlState(error) !== 'QUERY_TIMEOUT')) throw error
      if (problem.status === 500) this.onFault(error)
      return asFailed(batch, problem)
    })
  }
}

/** Works on the queue until the function that it returns is called. */
export function startBatchWorkers(resources: Resources, onError: (error: unknown) => void): () => Promise<unknown> {
  const { database, settings } = resources
  // Two, so that one long batch does not hold up all others, unless that would leave requests no connection.
  const workers = Array.from({ length: settings.databaseConnections < 8 ? 1 : 2 }, () => {
    const worker = new Worker(resources, onError)
    return repeat((stopping) => worker.drain(stopping), POLL_MS, onError)
  })
  for (const { wake } of workers) database.announcements.subscribe(JOBS_TOPIC, wake)
  return () => Promise.all(workers.map(({ stop }) => stop()))
}
