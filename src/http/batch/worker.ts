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
import { LOCK_TIMEOUT, sqlState } from '../../db/errors.js'
import type { Caller } from '../../keys/caller.js'
import { charge, startTally } from '../../keys/quota.js'
import { currentCaller, findKey } from '../../keys/store.js'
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
/** After this long, a job whose locks are taken lets others go first. */
const LOCK_WAIT_SECONDS = 1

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
  /** Batches that could not get their locks, the one tried longest ago first. */
  private readonly blocked = new Set<string>()
  /** The batch of the transaction under way, which keeps to it when it starts over. */
  private current: string | undefined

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
          .transaction((tx) => this.workOnce(tx, stopping), { waitSeconds: LOCK_WAIT_SECONDS })
          .finally(() => this.excuse())
      try {
        hasWork = await memory.patiently(attempt)
      } catch (error) {
        if (sqlState(error) === LOCK_TIMEOUT && this.current) this.blocked.add(this.current)
        else if (error instanceof NoRoom) hasWork = false
        else if (!(error instanceof Interrupted)) throw error
      } finally {
        this.current = undefined
        memory.close()
      }
    }
  }

  /** If the database is away, that is left for the next time. */
  private async excuse(): Promise<void> {
    for (const id of this.toExcuse)
      await excuseAttempt(this.resources.database, id).then(() => this.toExcuse.delete(id))
  }

  private async take(tx: Tx): Promise<Job | undefined> {
    const job = await takeJob(tx, { only: this.current, except: [...this.blocked] })
    const [oldest] = this.blocked
    if (job || this.current || !oldest) return job
    this.blocked.delete(oldest)
    this.current = oldest
    return takeJob(tx, { only: oldest })
  }

  /** False when there is no job to take. */
  private async workOnce(tx: Tx, stopping: AbortSignal): Promise<boolean> {
    const { database, settings } = this.resources
    await this.excuse()
    const job = await this.take(tx)
    if (!job) return this.current !== undefined
    this.current = job.batch
    const attempts = await beginAttempt(database, job.batch)
    if (attempts) this.toExcuse.add(job.batch)
    const batch = attempts ? await findBatch(tx, job.batch, settings.retention.batches) : undefined
    const hasKilled = (attempts ?? 0) > settings.batchAttempts
    const work = async (db: Tx, stored: StoredBatch): Promise<Outcome> =>
      hasKilled
        ? asFailed(stored, keptKilling(settings.batchAttempts))
        : advance(this.resources, db, job, stored, stopping)
    const outcome = batch && (await this.run(tx, batch, (db) => work(db, batch)))
    if (outcome?.status !== 'running') await dropJob(tx, job)
    this.toExcuse.delete(job.batch)
    return true
  }

  /** Saves the outcome of `work` at its key's cost. If either fails, both are undone, and the failure is the outcome. */
  private async run(
    tx: Tx,
    batch: StoredBatch,
    work: (tx: Tx) => Promise<Outcome>,
    isFailure = false,
  ): Promise<Outcome> {
    const owner = (await findKey(tx, batch.owner)) as Caller
    startTally(tx, owner)
    const save = async (db: Tx): Promise<Outcome> => {
      const outcome = await work(db)
      if (!(await saveOutcome(db, outcome))) throw new Interrupted()
      await charge(db, owner, this.resources.settings)
      return outcome
    }
    return savepoint(tx, save).catch((error) => {
      const problem = toProblem(error)
      // An outage passes, and the job is taken again. A fault of Sheaf's, or a statement too slow, would only repeat.
      if (error instanceof Interrupted || (problem.status > 500 && sqlState(error) !== 'QUERY_TIMEOUT')) throw error
      // A refusal can have too many results for the key. That refusal has none.
      if (isFailure && problem.code !== 'quota_exceeded') throw error
      if (problem.status === 500) this.onFault(error)
      return this.run(tx, batch, async () => asFailed(batch, problem), true)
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
