import { Type } from '@sinclair/typebox'
import { commit } from '../../collections/commit.js'
import { patchEdit } from '../../collections/edit.js'
import { getCollection, lockCollection } from '../../collections/records.js'
import type { Json } from '../../patch/json.js'
import { Problem } from '../../problems.js'
import { checkPreconditions, versionHeaders } from '../preconditions.js'
import { presentBatch } from '../present.js'
import { route } from '../route.js'
import { BatchSchema } from '../schemas/batch.js'
import { CollectionParams, guardHeaders, versionResponseHeaders } from '../schemas/collection.js'
import { deleteUrlHeaders, flag, optional, url } from '../schemas/common.js'
import { uploadQuery } from '../schemas/file.js'
import { PatchSchema, partsWith } from '../schemas/link.js'
import { writeContext } from '../write-context.js'

/** The bytes of the upload example, "hello". */
export const EXAMPLE_FILE = 'sha256:2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824'

export const patchRoutes = [
  route({
    method: 'PATCH',
    url: '/collections/:id/files',
    operationId: 'patchDocument',
    tag: 'Links',
    summary: 'Add, replace, move and remove links, with new bytes, all or nothing',
    description:
      'An RFC 6902 patch of the array that GET returns. As multipart, the part `patch` holds it, and `part:<field>` names ' +
      'the bytes of another part. A refusal reports every failing operation. The JSON example links the bytes of the upload example.',
    access: 'write',
    params: CollectionParams,
    query: Type.Object({ dryRun: optional(flag('Check and report, but keep nothing.')), ...uploadQuery }),
    headers: Type.Object(guardHeaders),
    body: {
      json: PatchSchema,
      jsonTypes: ['application/json-patch+json', 'application/json'],
      judgesItems: true,
      multipart: {
        jsonPart: 'patch',
        schema: partsWith('patch', [{ op: 'add', path: '/-', value: { file: 'part:new' } }]),
      },
      examples: [
        [
          { op: 'add', path: '/name=hello.txt', value: EXAMPLE_FILE },
          { op: 'add', path: '/name=hello.txt/meta/caption', value: 'A greeting' },
          { op: 'move', from: '/name=hello.txt', path: '/0' },
        ],
      ],
    },
    responses: {
      200: {
        description: 'One result for each operation.',
        json: BatchSchema,
        headers: { ...versionResponseHeaders, 'Content-Location': url('The batch.'), ...deleteUrlHeaders },
      },
    },
    problems: [409, 412, 428],
    beforeUpload: async ({ db, params, headers }) => checkPreconditions(await getCollection(db, params.id), headers),
    async write(call) {
      const { db, params, body, urls } = call
      if (!Array.isArray(body))
        throw new Problem('invalid_body', 'A patch is an array of operations. Put even a single one inside [ ].', {
          pointer: '',
        })
      const edit = await patchEdit(body as Json[], urls.fileIdOf)
      const head = await lockCollection(db, params.id)
      checkPreconditions(head, call.headers)
      const batch = await commit(writeContext(call), head, edit)
      const headers = versionHeaders(batch.summary.version as number)
      if (batch.status === 'committed') headers['content-location'] = urls.batch(batch.id)
      return { status: 200, headers, ...(await presentBatch(call, batch)) }
    },
  }),
]
