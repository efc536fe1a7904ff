import type { Failure, Result } from '../../batches/batch.js'
import { refusal } from '../../batches/refusal.js'
import { reserveCollections } from '../../collections/records.js'
import { isObject, type Json } from '../../common/json.js'
import { piecesOf } from '../../common/long-text.js'
import { Problem } from '../../common/problems.js'
import { savepoint } from '../../db/connection.js'
import { guardedRead } from '../input/preconditions.js'
import { problemDocument } from '../output/errors.js'
import type { Answer, WriteCall } from '../route.js'
import { runWrite } from '../run-write.js'
import type { Step } from './router.js'

export type Steps = readonly (Step | Problem)[]

/** What the requests of one batch share. */
export type Shared = Pick<WriteCall, 'caller' | 'urls' | 'db' | 'resources' | 'claim' | 'headers'>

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
  const labels = results.map(({ error, headers, body }) => (error ? { headers, body } : {}))
  if (failures.size) throw refusal(labels, failures)
}

/** Runs a batch's requests in one transaction, each so that its failure undoes only itself. */
export class BatchRun {
  readonly deleteUrls = new Set<string>()
  /** Answers are held in memory and stored, so what reads may add to them is bounded. */
  private readBudget: number

  private constructor(private readonly shared: Shared) {
    this.readBudget = shared.resources.settings.limits.jsonBytes
  }

  /** Takes every collection's lock first, in the one order, whatever order the requests name them in. */
  static async begin(shared: Shared, steps: Steps): Promise<BatchRun> {
    await reserveCollections(shared.db, collectionsIn(steps))
    return new BatchRun(shared)
  }

  async run(step: Step | Problem, index: number): Promise<Result> {
    if (step instanceof Problem) return failed(step, index)
    const { route } = step
    // Passed on so that an expiring upload is refused as it would be elsewhere.
    const { 'max-days': days, 'max-downloads': downloads } = this.shared.headers
    const headers = { ...step.call.headers, 'max-days': days, 'max-downloads': downloads }
    try {
      return await savepoint(this.shared.db, async (db) => {
        const call = { ...this.shared, ...step.call, headers, db, isNested: true }
        const answer = 'read' in route ? await guardedRead(route, call) : await runWrite(route, call)
        const body = await this.bodyOf(answer, 'read' in route)
        for (const url of answer.deleteUrls ?? []) this.deleteUrls.add(url)
        return { status: answer.status, headers: answer.headers ?? {}, body }
      })
    } catch (error) {
      if (error instanceof Problem && error.status < 500) return failed(error, index)
      throw error
    }
  }

  private async bodyOf({ json, text, stream }: Answer, isRead: boolean): Promise<Json> {
    let body = ''
    for await (const chunk of stream ?? (await piecesOf(text ?? JSON.stringify(json ?? null)))) {
      body += chunk
      if (isRead && body.length > this.readBudget)
        throw new Problem('body_too_large', "This batch's reads return too much. Use limit, or read outside the batch.")
    }
    if (isRead) this.readBudget -= body.length
    return JSON.parse(body)
  }
}
