import { Type } from '@sinclair/typebox'
import type { Batch, Result } from '../../batches/batch.js'
import { enqueue } from '../../batches/jobs.js'
import { saveBatch } from '../../batches/store.js'
import { newId } from '../../common/ids.js'
import type { Json } from '../../common/json.js'
import { isObject } from '../../common/json.js'
import { mapPaced } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
import { refuseUnusedParts } from '../../files/intake.js'
import type { JobPayload } from '../batch/payload.js'
import type { BatchRouter } from '../batch/router.js'
import { BatchRun, collectionsIn, refuseIfAnyFailed, type Steps } from '../batch/run.js'
import { preference } from '../input/headers.js'
import { stringifyInput } from '../input/json.js'
import { refusePreconditions } from '../input/preconditions.js'
import { checkBody } from '../input/validate.js'
import { presentBatch } from '../output/present.js'
import { type Answer, type Call, type Route, route, type WriteCall } from '../route.js'
import { BatchRequestSchema, BatchSchema, batchInput } from '../schemas/batch.js'
import { deleteUrlHeaders, optional, text, url } from '../schemas/common.js'
import { EXAMPLE_FILE, partsWith } from '../schemas/link.js'

/** Each request is checked by itself, so as to have a result of its own. */
const Envelope = batchInput(Type.Unknown())

function readEnvelope({ body, headers, resources }: Call<unknown>): { atomic: boolean; requests: Json[] } {
  const envelope = (Array.isArray(body) ? { requests: body } : body) as { atomic?: boolean; requests: Json[] }
  checkBody(Envelope, envelope)
  const { requests, atomic = preference(headers, 'continue-on-error') === undefined } = envelope
  const most = resources.settings.limits.batchRequests
  if (requests.length <= most) return { atomic, requests }
  throw new Problem(
    'too_many_operations',
    `A batch holds at most ${most} requests, and this has ${requests.length}. Split it.`,
  )
}

function checkTogether({ uploads, resources }: Call<unknown>, steps: Steps): void {
  const calls = steps.flatMap((step) => (step instanceof Problem ? [] : step.call))
  const most = resources.settings.limits.operations
  const lists = calls.flatMap(({ body, query }) => [body, ...Object.values(query)].filter(Array.isArray))
  if (lists.reduce((sum, { length }) => sum + length, 0) > most)
    throw new Problem(
      'too_many_operations',
      `The requests of a batch hold at most ${most} operations in all. Split it.`,
    )
  // A malformed request may be the one that names a part, and its own error says more.
  if (calls.length === steps.length)
    refuseUnusedParts(uploads, new Set(calls.flatMap((call) => call.uploads.map(({ field }) => `part:${field}`))))
}

async function accept(call: WriteCall<unknown>, batch: Batch, requests: Json[]): Promise<Answer> {
  const { urls, uploads, headers } = call
  const payload: JobPayload = {
    requests,
    uploads: uploads.map((upload) => ({ ...upload, head: undefined })),
    headers: { 'max-days': headers['max-days'], 'max-downloads': headers['max-downloads'] },
    base: urls.base,
    origin: urls.origin,
  }
  await enqueue(call.db, batch, stringifyInput(payload), call.claim)
  return {
    status: 202,
    headers: { location: urls.batch(batch.id), 'preference-applied': 'respond-async' },
    ...(await presentBatch(call, batch)),
  }
}

async function runNow(call: WriteCall<unknown>, queued: Batch, steps: Steps): Promise<Answer> {
  const { atomic } = queued.summary
  const run = call.prepared ? undefined : await BatchRun.begin(call, steps, atomic)
  const results = run ? await run.runAll(steps) : (call.prepared as Result[])
  if (atomic) refuseIfAnyFailed(results)
  const summary = {
    ...queued.summary,
    took: Date.now() - Date.parse(queued.createdAt),
    errors: results.some(({ error }) => error),
  }
  const batch: Batch = { ...queued, status: 'committed', done: steps.length, summary, results }
  await saveBatch(call.db, batch)
  const headers = { [atomic ? 'location' : 'content-location']: call.urls.batch(batch.id) }
  return {
    status: atomic ? 201 : 200,
    headers,
    ...(await presentBatch(call, batch)),
    deleteUrls: [...(run?.deleteUrls ?? [])],
  }
}

const example = (file: string) => ({
  requests: [
    { method: 'PUT', url: '/collections/favourites' },
    { method: 'POST', url: '/collections/favourites/files', body: [file] },
  ],
})

export function submitBatchRoute(router: BatchRouter): Route {
  const headers = { Location: url('The batch.'), ...deleteUrlHeaders }
  async function stepsOf(call: Call<unknown>, requests: Json[]): Promise<Steps> {
    const context = { ...call, limits: call.resources.settings.limits, memory: call.db.memory }
    const steps = await mapPaced(requests, (request) => router.prepare(request, context))
    checkTogether(call, steps)
    return steps
  }
  return route({
    method: 'POST',
    url: '/batches',
    operationId: 'submitBatch',
    tag: 'Batches',
    summary: 'Run several requests, across collections, as one transaction or each by itself',
    access: 'read',
    headers: Type.Object({ Prefer: optional(text('`respond-async` answers 202 once the batch is stored.')) }),
    body: {
      json: Type.Union([batchInput(BatchRequestSchema), Type.Array(BatchRequestSchema)]),
      judgesItems: true,
      multipart: { jsonPart: 'batch', schema: partsWith('batch', example('part:new')) },
      examples: [example(EXAMPLE_FILE)],
    },
    responses: {
      200: {
        description: 'With `atomic: false`: each request has its own status.',
        json: BatchSchema,
        headers: deleteUrlHeaders,
      },
      201: { description: 'All committed.', json: BatchSchema, headers },
      202: { description: 'Stored, and will run.', json: BatchSchema, headers },
    },
    problems: [404, 409, 410, 412, 428],
    async prepare(call) {
      const { atomic, requests } = readEnvelope(call)
      const isRead = (request: Json) =>
        isObject(request) && typeof request.method === 'string' && /^get$/i.test(request.method)
      if (!requests.every(isRead) || preference(call.headers, 'respond-async') !== undefined) return undefined
      const steps = await stepsOf(call, requests)
      return (await BatchRun.begin(call, steps, atomic)).runAll(steps)
    },
    async write(call) {
      refusePreconditions(call, 'Put it in the "headers" of the request that it guards.')
      const { atomic, requests } = readEnvelope(call)
      const steps = await stepsOf(call, requests)
      const batch: Batch = {
        id: newId(),
        owner: call.caller.id,
        status: 'queued',
        createdAt: new Date().toISOString(),
        collections: collectionsIn(steps),
        done: 0,
        summary: { took: 0, errors: false, atomic, total: steps.length },
        results: [],
      }
      // An atomic batch with a malformed request is bound to fail, so it is judged at once.
      const isDoomed = atomic && steps.some((step) => step instanceof Problem)
      const isAsync = preference(call.headers, 'respond-async') !== undefined && !isDoomed
      return isAsync ? accept(call, batch, requests) : runNow(call, batch, steps)
    },
  })
}
