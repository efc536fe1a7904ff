import type { Failure, Result } from '../../batches/batch.js'
import { refusal } from '../../batches/refusal.js'
import { reserveCollections } from '../../collections/locks.js'
import { atPresentVersions } from '../../collections/records.js'
import { isObject, type Json } from '../../common/json.js'
import { costOf, measureJson } from '../../common/json-cost.js'
import { isDue, nextTurn } from '../../common/pace.js'
import { Problem, STATUS_OF } from '../../common/problems.js'
import { type Db, savepoint, type Tx } from '../../db/connection.js'
import { guardedRead, preconditionIn } from '../input/preconditions.js'
import { problemDocument } from '../output/errors.js'
import type { Answer, Call, WriteRoute } from '../route.js'
import { runWrite } from '../run-write.js'
import type { Prepared, Step } from './router.js'

export type Steps = readonly Prepared[]

/** What the requests of one batch share. */
export type Shared = Pick<Call, 'caller' | 'urls' | 'db' | 'resources' | 'headers'> & { claim?: string }

const isWrite = (step: Step | Problem): boolean => !(step instanceof Problem) && 'write' in step.route

function collectionOf({ route, call }: Step): string | undefined {
  if (!route.url.startsWith('/collections')) return undefined
  const id = call.params.id ?? (isObject(call.body) ? call.body.id : undefined)
  return typeof id === 'string' ? id : undefined
}

export function collectionsIn(steps: Steps): string[] {
  return [...new Set(steps.flatMap((step) => (step instanceof Problem ? [] : (collectionOf(step) ?? []))))]
}

function failed(problem: Problem, index: number): Result {
  const { status, code, detail, options } = problem
  const error = { code, detail, pointer: `/requests/${index}` }
  return { status, error, headers: options.headers ?? {}, body: problemDocument(problem) as Json }
}

/** Refuses an atomic batch if any of its requests failed. */
export function refuseIfAnyFailed(results: readonly Result[]): void {
  const failures = new Map(results.flatMap(({ error }, index): [number, Failure][] => (error ? [[index, error]] : [])))
  const labels = results.map(({ request, error, headers, body }) => (error ? { request, headers, body } : { request }))
  if (failures.size) throw refusal(labels, failures)
}

/** A read is no reason to keep writers waiting, unless it is there to guard the batch's writes. */
function toLock(steps: Steps): string[] {
  const needsLock = (step: Step | Problem): boolean =>
    isWrite(step) || (!(step instanceof Problem) && preconditionIn(step.call.headers) !== undefined)
  return collectionsIn(steps.filter(needsLock))
}

/** Runs a batch's requests, each so that its failure undoes only itself. They share one budget of memory. */
export class BatchRun {
  readonly deleteUrls = new Set<string>()
  /** Answers are stored, so what reads may add to them is bounded. */
  private readBudget: number
  private hasRunOut = false

  private constructor(
    private readonly shared: Shared,
    private readonly isAtomic: boolean,
    /** For a batch that only reads. */
    private readonly reader: Db | undefined,
  ) {
    this.readBudget = shared.resources.settings.limits.jsonBytes
  }

  /**
   * Takes its collections' locks first, in the one order, whatever order the requests name them in. A batch that only
   * reads takes none and needs no transaction: it sees each collection at the version that it had when the batch began.
   */
  static async begin(shared: Shared, steps: Steps, isAtomic = true): Promise<BatchRun> {
    const { db, resources } = shared
    if (!steps.some(isWrite))
      return new BatchRun(
        shared,
        isAtomic,
        await atPresentVersions(resources.database.within(db.memory), collectionsIn(steps)),
      )
    await reserveCollections(db as Tx, toLock(steps))
    return new BatchRun(shared, isAtomic, undefined)
  }

  async runAll(steps: Steps): Promise<Result[]> {
    const results: Result[] = []
    for (const step of steps) results.push(await this.run(step, results.length))
    return results
  }

  async run(step: Prepared, index: number): Promise<Result> {
    return { ...step.label, ...(await this.attempt(step, index)) }
  }

  private async attempt(step: Step | Problem, index: number): Promise<Result> {
    const { memory } = this.shared.db
    // Nothing will be kept, and the rest would only run out again.
    if (this.hasRunOut && this.isAtomic) return { status: STATUS_OF.not_applied }
    const giveBack = memory.mark()
    try {
      if (step instanceof Problem) throw step
      return await (this.reader
        ? this.runOn(this.reader, step, giveBack)
        : savepoint(this.shared.db as Tx, (db) => this.runOn(db, step, giveBack)))
    } catch (error) {
      if (!(error instanceof Problem) || error.status >= 500) throw error
      giveBack()
      return this.failure(error, index)
    }
  }

  /** A refusal with a result for each operation can itself be too much to keep. */
  private failure(problem: Problem, index: number): Result {
    const result = failed(problem, index)
    this.hasRunOut ||= problem.code === 'too_much_memory'
    try {
      if (problem.options.members) this.shared.db.memory.take(costOf(result.body as Json))
      return result
    } catch (error) {
      if (error instanceof Problem && error.status < 500) return this.failure(error, index)
      throw error
    }
  }

  private async runOn(db: Db, { route, call: given }: Step, giveBack: () => void): Promise<Result> {
    // Passed on so that an expiring upload is refused as it would be elsewhere.
    const { 'max-days': days, 'max-downloads': downloads } = this.shared.headers
    const headers = { ...given.headers, 'max-days': days, 'max-downloads': downloads }
    const call = { ...this.shared, ...given, headers, db, isNested: true }
    const answer =
      'read' in route
        ? await guardedRead(route, call)
        : await runWrite(route as WriteRoute, { claim: '', ...call, db: db as Tx })
    const text = await this.textOf(answer, 'read' in route)
    // Only its answer outlives a request.
    giveBack()
    db.memory.take(measureJson(text).cost)
    for (const url of answer.deleteUrls ?? []) this.deleteUrls.add(url)
    return { status: answer.status, headers: answer.headers ?? {}, body: JSON.parse(text) }
  }

  private async textOf(
    { json, text = JSON.stringify(json ?? null), stream }: Answer,
    isRead: boolean,
  ): Promise<string> {
    let body = ''
    for await (const chunk of stream ?? (typeof text === 'string' ? [text] : text)) {
      this.shared.db.memory.take(chunk.length)
      body += chunk
      if (isRead && body.length > this.readBudget)
        throw new Problem('body_too_large', "This batch's reads return too much. Use limit, or read outside the batch.")
      if (isDue()) await nextTurn()
    }
    if (isRead) this.readBudget -= body.length
    return body
  }
}
