import { Type } from '@sinclair/typebox'
import { lockCollection, lockCollections } from '../../collections/locks.js'
import {
  type Collection,
  type CollectionFields,
  createCollection,
  deleteCollection,
  getCollection,
  listCollections,
  updateCollection,
} from '../../collections/records.js'
import { type JsonObject, mergePatch } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { RetryTransaction } from '../../db/connection.js'
import { depthFault } from '../../patch/link.js'
import { checkPreconditions, SOMETHING_NEW } from '../input/preconditions.js'
import { listPage, readCursor } from '../output/paging.js'
import { presentCollection } from '../output/present.js'
import { type Answer, type Call, route } from '../route.js'
import {
  CollectionChangesSchema,
  CollectionId,
  CollectionInputSchema,
  CollectionParams,
  CollectionSchema,
  guardHeaders,
  versionResponseHeaders,
} from '../schemas/collection.js'
import { optional, pageHeaders, pageQuery, text, url } from '../schemas/common.js'
import { checkGuards, collectionValidators, headValidators, versionHeaders } from './validators.js'

const found = { description: 'The collection.', json: CollectionSchema, headers: versionResponseHeaders }
const created = { ...found, description: 'Created.', headers: { ...versionResponseHeaders, Location: url('Its URL.') } }

function withDefaults(
  id: string,
  { name = id, meta = {}, requirePrecondition = false, rules, temporary }: Partial<CollectionFields>,
): CollectionFields {
  return { name, meta, requirePrecondition, rules, temporary }
}

function answer({ urls }: Call<unknown>, status: 200 | 201, collection: Collection): Answer {
  const headers = {
    ...versionHeaders(collection.version),
    ...(status === 201 && { location: urls.collection(collection.id) }),
  }
  return { status, headers, json: presentCollection(collection) }
}

export const collectionRoutes = [
  route({
    method: 'POST',
    url: '/collections',
    operationId: 'createCollection',
    inBatch: true,
    tag: 'Collections',
    summary: 'Create a collection',
    access: 'write',
    body: { json: CollectionInputSchema, isOptional: true, examples: [{ id: 'trip', name: 'Our trip' }] },
    responses: { 201: created },
    problems: [409],
    async write(call) {
      checkPreconditions(call, SOMETHING_NEW)
      const { id = crypto.randomUUID(), ...fields } = call.body ?? {}
      const collection = await createCollection(
        call.db,
        call.caller,
        id,
        withDefaults(id, fields),
        call.resources.settings.limits,
      )
      if (collection) return answer(call, 201, collection)
      throw new Problem(
        'collection_exists',
        `The collection ${quote(id)} exists. Choose another id, or update it with PUT.`,
      )
    },
  }),
  route({
    method: 'GET',
    url: '/collections',
    operationId: 'listCollections',
    inBatch: true,
    tag: 'Collections',
    summary: 'List collections by id',
    access: 'read',
    query: Type.Object({ q: optional(text('Part of the id or name, in any case.')), ...pageQuery }),
    responses: { 200: { description: 'One page.', json: Type.Array(CollectionSchema), headers: pageHeaders } },
    read: (call) =>
      listPage(call, '/collections', {
        fetch: (limit) =>
          listCollections(call.db, call.caller, {
            limit,
            q: call.query.q,
            after: readCursor(call.query.cursor, /^[\w.-]+$/),
          }),
        cursorOf: ({ id }) => id,
        present: presentCollection,
      }),
  }),
  route({
    method: 'GET',
    url: '/collections/:id',
    operationId: 'getCollection',
    inBatch: true,
    tag: 'Collections',
    summary: "Read a collection's record",
    access: 'read',
    params: CollectionParams,
    responses: { 200: found },
    async read(call) {
      const collection = await getCollection(call.db, call.params.id)
      // The ETag is the links' version. The record can change under it, so it earns no 304.
      if (!checkPreconditions(call, collectionValidators(call, collection))) return answer(call, 200, collection)
      return { status: 304, headers: versionHeaders(collection.version) }
    },
  }),
  route({
    method: 'PUT',
    url: '/collections/:id',
    operationId: 'putCollection',
    inBatch: true,
    tag: 'Collections',
    summary: 'Create a collection, or replace its record',
    description: 'Its links stay as they are.',
    access: 'write',
    params: Type.Object({ id: CollectionId }),
    headers: Type.Object(guardHeaders),
    body: { json: CollectionInputSchema, isOptional: true, examples: [{ name: 'Our trip', meta: { year: 2026 } }] },
    responses: { 200: found, 201: created },
    problems: [412],
    async write(call) {
      const { db, caller, params, body = {} } = call
      const { limits } = call.resources.settings
      if ((body.id ?? params.id) !== params.id)
        throw new Problem('invalid_body', '"id" must be the one in the path; a collection cannot change its id.', {
          pointer: '/id',
        })
      const fields = withDefaults(params.id, body)
      const [head] = await lockCollections(db, [params.id])
      checkPreconditions(call, head ? await headValidators(call, head) : { subject: 'the collection', isAbsent: true })
      // With no body it only makes sure that the collection exists.
      if (head)
        return answer(
          call,
          200,
          await (call.body ? updateCollection(db, head, fields, limits) : getCollection(db, head.id)),
        )
      const collection = await createCollection(db, caller, params.id, fields, limits)
      if (!collection) throw new RetryTransaction()
      return answer(call, 201, collection)
    },
  }),
  route({
    method: 'PATCH',
    url: '/collections/:id',
    operationId: 'updateCollection',
    inBatch: true,
    tag: 'Collections',
    summary: "Change a collection's record",
    description: 'To change its links, patch `/collections/{id}/files`.',
    access: 'write',
    params: CollectionParams,
    headers: Type.Object(guardHeaders),
    body: {
      json: CollectionChangesSchema,
      jsonTypes: ['application/merge-patch+json', 'application/json'],
      examples: [{ meta: { shared: true } }],
    },
    responses: { 200: found },
    async write(call) {
      const { db, params, body } = call
      const { limits } = call.resources.settings
      // Before the merge, which recurses.
      const tooDeep = depthFault(body.meta ?? null, limits)
      if (tooDeep) throw new Problem(tooDeep.code, tooDeep.detail, { pointer: '/meta' })
      const head = await lockCollection(db, params.id)
      checkPreconditions(call, await headValidators(call, head))
      const merged = mergePatch(withDefaults(head.id, await getCollection(db, head.id)) as unknown as JsonObject, body)
      const fields = withDefaults(head.id, { rules: null, temporary: false, ...(merged as JsonObject) })
      return answer(call, 200, await updateCollection(db, head, fields, limits))
    },
  }),
  route({
    method: 'DELETE',
    url: '/collections/:id',
    operationId: 'deleteCollection',
    inBatch: true,
    tag: 'Collections',
    summary: 'Delete a collection, its links and its history',
    description: 'Its files stay.',
    access: 'write',
    params: CollectionParams,
    headers: Type.Object(guardHeaders),
    responses: { 204: { description: 'Deleted.' } },
    problems: [412, 428],
    async write(call) {
      const head = await lockCollection(call.db, call.params.id)
      await checkGuards(call, head)
      await deleteCollection(call.db, head)
      return { status: 204 }
    },
  }),
]
