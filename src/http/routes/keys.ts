import { Type } from '@sinclair/typebox'
import { revokeKeyAndUrls } from '../../keys/deletion-tokens.js'
import { createKey, getKeyRecord, listKeys, revokeKey } from '../../keys/store.js'
import { listPage, readNumberCursor } from '../output/paging.js'
import { route } from '../route.js'
import { flag, optional, pageHeaders, pageQuery, text } from '../schemas/common.js'
import { KeyRequestSchema, KeySchema, NewKeySchema, OwnKeySchema } from '../schemas/key.js'

export const keyRoutes = [
  route({
    method: 'POST',
    url: '/keys',
    operationId: 'createKey',
    tag: 'Keys',
    summary: 'Create a key',
    access: 'admin',
    showsSecret: true,
    body: {
      json: KeyRequestSchema,
      examples: [{ name: 'Trip form', access: 'write', collections: ['trip'], expiresIn: 3600 }],
    },
    responses: { 201: { description: 'The key, with its secret.', json: NewKeySchema } },
    write: async ({ db, body, resources }) => ({ status: 201, json: await createKey(db, body, resources.settings) }),
  }),
  route({
    method: 'GET',
    url: '/keys',
    operationId: 'listKeys',
    tag: 'Keys',
    summary: 'List the keys that work, newest first',
    access: 'admin',
    query: Type.Object({
      q: optional(text('Part of the name, in any case; or its id; or the id of a collection that it names.')),
      ...pageQuery,
    }),
    responses: { 200: { description: 'One page.', json: Type.Array(KeySchema), headers: pageHeaders } },
    read: (call) =>
      listPage(call, '/keys', {
        fetch: (limit) =>
          listKeys(
            call.db,
            { q: call.query.q, limit, before: readNumberCursor(call.query.cursor) },
            call.resources.settings,
          ),
        cursorOf: ({ seq }) => seq,
        present: ({ key }) => key,
      }),
  }),
  route({
    method: 'GET',
    url: '/keys/self',
    operationId: 'getOwnKey',
    tag: 'Keys',
    summary: 'Read the record of the key that asks',
    access: 'read',
    responses: { 200: { description: 'The key, without its secret.', json: OwnKeySchema } },
    read: async ({ db, caller, resources }) => ({
      status: 200,
      json: await getKeyRecord(db, caller, resources.settings),
    }),
  }),
  route({
    method: 'DELETE',
    url: '/keys/:id',
    operationId: 'revokeKey',
    tag: 'Keys',
    summary: 'Revoke a key, at once and on every instance',
    access: 'admin',
    params: Type.Object({ id: text("The key's id.") }),
    query: Type.Object({
      revokeUrls: optional(flag('Also end the deletion URLs that it was given. It may be revoked already.')),
    }),
    responses: { 204: { description: 'Revoked.' } },
    async write({ db, params, query }) {
      await (query.revokeUrls ? revokeKeyAndUrls : revokeKey)(db, params.id)
      return { status: 204 }
    },
  }),
]
