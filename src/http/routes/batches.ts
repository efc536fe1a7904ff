import { Type } from '@sinclair/typebox'
import type { Batch } from '../../batches/batch.js'
import { cancelBatch } from '../../batches/jobs.js'
import {
  batchNotFound,
  findBatch,
  findResult,
  getBatch,
  listBatches,
  type StoredBatch,
  steadily,
  withResults,
} from '../../batches/store.js'
import { Problem } from '../../common/problems.js'
import { NOBODY } from '../../keys/caller.js'
import { currentCaller } from '../../keys/store.js'
import { unauthorized } from '../auth.js'
import { parseTime } from '../input/time.js'
import { batchOrPage } from '../output/batch-page.js'
import { listPage, readNumberCursor } from '../output/paging.js'
import { presentBatch, presentResult, presentSummary } from '../output/present.js'
import { type Answer, type Call, route } from '../route.js'
import { BatchListQuery, BatchParams, BatchSchema, BatchSummarySchema, ResultSchema } from '../schemas/batch.js'
import { count, HtmlPage, optional, pageHeaders, text } from '../schemas/common.js'

function ownBatch({ db, caller, params, resources }: Call<{ id: string }>): Promise<StoredBatch> {
  return getBatch(db, caller, params.id, resources.settings.retention.batches)
}

const wholeBatch = (call: Call<{ id: string }>): Promise<Batch> =>
  steadily(call.db, async (db) => withResults(db, await ownBatch({ ...call, db })))

/** A signed URL shows the batch as the key that made it sees it. */
async function signedBatch(call: Call<{ id: string }>): Promise<Answer> {
  const batch = await findBatch(call.db, call.params.id, call.resources.settings.retention.batches)
  if (!batch) throw batchNotFound(call.params.id)
  const asOwner = { ...call, caller: await currentCaller(call.db, batch.owner) }
  return batchOrPage(asOwner, await wholeBatch(asOwner), 200)
}

export const batchRoutes = [
  route({
    method: 'GET',
    url: '/batches',
    operationId: 'listBatches',
    tag: 'Batches',
    summary: 'List batches, newest first, without their results',
    description: "A key's own; for an admin, all.",
    access: 'read',
    query: BatchListQuery,
    responses: { 200: { description: 'One page.', json: Type.Array(BatchSummarySchema), headers: pageHeaders } },
    read(call) {
      const { db, caller, query, resources } = call
      const time = (name: 'start' | 'end') => (query[name] ? parseTime(query[name], name, 'invalid_query') : undefined)
      const search = { ...query, start: time('start'), end: time('end'), before: readNumberCursor(query.cursor) }
      return listPage(call, '/batches', {
        fetch: (limit) => listBatches(db, caller, { ...search, limit }, resources.settings.retention.batches),
        cursorOf: ({ seq }) => seq,
        present: (batch) => presentSummary(call, batch),
      })
    },
  }),
  route({
    method: 'GET',
    url: '/batches/:id',
    operationId: 'getBatch',
    tag: 'Batches',
    summary: "Read a batch's status and results",
    description: 'For the key that made it, for admins, and through a signed URL.',
    access: 'optional',
    hasPages: true,
    params: BatchParams,
    query: Type.Object({ signature: optional(text('From the `Location` of a 303.')) }),
    responses: { 200: { description: 'The batch.', json: BatchSchema, content: HtmlPage } },
    async read(call) {
      const { signature } = call.query
      const isSigned = call.urls.isSigned(`batch ${call.params.id}`, signature)
      if (!isSigned && call.caller === NOBODY) throw unauthorized(call.headers, signature)
      const answer = await (isSigned ? signedBatch(call) : batchOrPage(call, await wholeBatch(call), 200))
      return { ...answer, deleteUrls: undefined }
    },
  }),
  route({
    method: 'GET',
    url: '/batches/:id/results/:index',
    operationId: 'getBatchResult',
    tag: 'Batches',
    summary: 'Read one result',
    access: 'read',
    params: Type.Object({ ...BatchParams.properties, index: count('From 0.') }),
    responses: { 200: { description: 'The result.', json: ResultSchema } },
    read: (call) =>
      steadily(call.db, async (db) => {
        const { index } = call.params
        const batch = await ownBatch({ ...call, db })
        const { result, count } = await findResult(db, batch, index)
        if (result) return { status: 200, json: presentResult(call, batch, result, index) }
        throw new Problem('result_not_found', `This batch is ${batch.status}, and has ${count} results.`)
      }),
  }),
  route({
    method: 'POST',
    url: '/batches/:id/cancel',
    operationId: 'cancelBatch',
    tag: 'Batches',
    summary: 'Stop an asynchronous batch',
    description: 'An atomic one keeps nothing. An independent one keeps the requests that have results.',
    access: 'read',
    params: BatchParams,
    responses: { 200: { description: 'Cancelled.', json: BatchSchema } },
    problems: [409],
    async write(call) {
      const isCancelled = await cancelBatch(call.db, (await ownBatch(call)).id)
      const batch = await ownBatch(call)
      if (isCancelled) return { status: 200, ...(await presentBatch(call, await withResults(call.db, batch))) }
      throw new Problem('batch_complete', `This batch has already ended: it is ${batch.status}.`)
    },
  }),
]
