import { Type } from '@sinclair/typebox'
import type { Result } from '../../batches/batch.js'
import { batchNotFound, findBatch, withResults } from '../../batches/store.js'
import { commit } from '../../collections/commit/commit.js'
import { type Edit, patchEdit } from '../../collections/commit/edit.js'
import { getCollection, type Head } from '../../collections/records.js'
import { stage } from '../../collections/staging/stage.js'
import {
  discardStagedEdit,
  getStagedEdit,
  itemsOf,
  listStagedEdits,
  markCommitted,
  type StagedEdit,
} from '../../collections/staging/store.js'
import type { Json } from '../../common/json.js'
import { parseAll } from '../../db/stored-text.js'
import { passPreconditions } from '../input/preconditions.js'
import { writeContext } from '../input/write-context.js'
import { listPage, readNumberCursor } from '../output/paging.js'
import { presentStagedEdit, presentStagedSummary } from '../output/present-staged.js'
import { type Answer, type ResponseSpec, route, type WriteCall } from '../route.js'
import { CollectionParams } from '../schemas/collection.js'
import { pageHeaders, url } from '../schemas/common.js'
import { StagedEditSchema, StagedEditSummarySchema, StagedListQuery, StagedParams } from '../schemas/staged.js'
import { Urls } from '../urls.js'
import { baseOf, batchAnswer, batchResponse, dryRunQuery, linkWrite, lockForEdit } from './edit-links.js'
import { checkGuards } from './validators.js'

export const stagedResponse: ResponseSpec = {
  description: 'With `stage=true`: the staged edit.',
  json: StagedEditSchema,
  headers: { Location: url('The staged edit.') },
}

/** `PATCH …/files?stage=true`. As a dry run it is judged as a staged edit is, and nothing is kept. */
export async function stagePatch(call: WriteCall<{ id: string }>, given: Edit, patch: Json[]): Promise<Answer> {
  const { query, urls, resources } = call
  const head = await lockForEdit(call)
  await checkGuards(call, head)
  const edit = { ...given, base: await baseOf(call, head, query.base as number | undefined) }
  const staging = { collection: head.pk, keepsFiles: !query.dryRun, wantsPrivate: query.private === true }
  const context = { ...writeContext(call), dryRun: true, staging }
  if (query.dryRun) return batchAnswer(call, await commit(context, head, edit))
  const request = { base: urls.base, origin: urls.origin, private: staging.wantsPrivate }
  const { staged, results } = await stage(context, head, edit, {
    patch,
    request,
    seconds: resources.settings.retention.staged,
  })
  const headers = { location: urls.stagedEdit(head.id, staged.id) }
  return { status: 201, headers, text: presentStagedEdit(call, head.id, staged, results) }
}

async function commitStaged(call: WriteCall<{ id: string }>, head: Head, staged: StagedEdit): Promise<Answer> {
  const { db, query, resources } = call
  await checkGuards(call, { ...head, requirePrecondition: false })
  // The patch may name files by their URLs at the address that the browser used.
  const { fileIdOf } = new Urls(staged.request.base, staged.request.origin, resources)
  const edit = await patchEdit(await parseAll(db, itemsOf(db, staged, 'patch')), fileIdOf)
  const staging = { collection: head.pk, keepsFiles: false, wantsPrivate: staged.request.private }
  const batch = await commit({ ...writeContext(call), fileIdOf, staging }, head, {
    ...edit,
    base: await baseOf(call, head, staged.base),
  })
  const expiresAt = new Date(Date.parse(batch.createdAt) + resources.settings.retention.batches * 1000)
  if (!query.dryRun) await markCommitted(db, staged, batch.id, expiresAt)
  return batchAnswer(call, batch)
}

async function repeatCommit(call: WriteCall<unknown>, id: string): Promise<Answer> {
  passPreconditions(call)
  const stored = await findBatch(call.db, id, call.resources.settings.retention.batches)
  if (!stored) throw batchNotFound(id)
  return batchAnswer(call, await withResults(call.db, stored))
}

const tag = 'Staged edits'

export const stagedRoutes = [
  route({
    method: 'GET',
    url: '/collections/:id/staged',
    operationId: 'listStagedEdits',
    inBatch: true,
    tag,
    summary: 'List staged edits, newest first, without their results',
    access: 'write',
    params: CollectionParams,
    query: StagedListQuery,
    responses: { 200: { description: 'One page.', json: Type.Array(StagedEditSummarySchema), headers: pageHeaders } },
    async read(call) {
      const { db, query } = call
      const head = await getCollection(db, call.params.id)
      return listPage(call, `/collections/${head.id}/staged`, {
        fetch: (limit) =>
          listStagedEdits(db, head, { status: query.status, limit, before: readNumberCursor(query.cursor) }),
        cursorOf: ({ seq }) => seq,
        present: (staged) => presentStagedSummary(call, head.id, staged),
      })
    },
  }),
  route({
    method: 'GET',
    url: '/collections/:id/staged/:sid',
    operationId: 'getStagedEdit',
    inBatch: true,
    tag,
    summary: 'Read a staged edit',
    description: '`GET /collections/{id}/files?staged={sid}` gives the document that it leads to.',
    access: 'stage',
    params: StagedParams,
    responses: { 200: { description: 'The staged edit.', json: StagedEditSchema } },
    problems: [410],
    async read(call) {
      const { db, params } = call
      const staged = await getStagedEdit(db, await getCollection(db, params.id), params.sid)
      const results = await parseAll<Result>(db, itemsOf(db, staged, 'results'))
      return { status: 200, text: presentStagedEdit(call, params.id, staged, results) }
    },
  }),
  route({
    ...linkWrite,
    method: 'POST',
    url: '/collections/:id/staged/:sid/commit',
    operationId: 'commitStagedEdit',
    inBatch: true,
    tag,
    summary: 'Commit a staged edit, once',
    description:
      'It is merged with what has been saved since its base, and judged by the rules again. A repeat gets the same batch, ' +
      'and a refusal leaves it staged. `If-Match` with its base forbids a merge.',
    params: StagedParams,
    query: Type.Object(dryRunQuery),
    responses: { 200: batchResponse('One result for each operation.') },
    async write(call) {
      const head = await lockForEdit(call)
      const staged = await getStagedEdit(call.db, head, call.params.sid, { lock: true })
      return staged.batch ? repeatCommit(call, staged.batch) : commitStaged(call, head, staged)
    },
  }),
  route({
    method: 'DELETE',
    url: '/collections/:id/staged/:sid',
    operationId: 'discardStagedEdit',
    inBatch: true,
    tag,
    summary: 'Discard a staged edit and its bytes',
    access: 'write',
    params: StagedParams,
    responses: { 204: { description: 'Discarded.' } },
    problems: [409, 410],
    async write(call) {
      await discardStagedEdit(call.db, await getCollection(call.db, call.params.id), call.params.sid)
      return { status: 204 }
    },
  }),
]
