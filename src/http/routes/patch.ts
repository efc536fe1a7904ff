import { Type } from '@sinclair/typebox'
import { patchEdit } from '../../collections/commit/edit.js'
import type { Json } from '../../common/json.js'
import { Problem } from '../../common/problems.js'
import { route } from '../route.js'
import { flag, optional } from '../schemas/common.js'
import { uploadQuery } from '../schemas/file.js'
import { EXAMPLE_FILE, PatchSchema, partsWith } from '../schemas/link.js'
import { baseQuery, batchAnswer, batchResponse, dryRunQuery, editLinks, linkWrite } from './edit-links.js'
import { stagedResponse, stagePatch } from './staged.js'

export const patchRoutes = [
  route({
    ...linkWrite,
    method: 'PATCH',
    url: '/collections/:id/files',
    operationId: 'patchDocument',
    inBatch: true,
    canStage: true,
    canShare: true,
    summary: 'Add, replace, move and remove links, with new bytes, all or nothing',
    description:
      'An RFC 6902 patch of the array that GET returns. As multipart, the part `patch` holds it, and `part:<field>` names ' +
      'the bytes of another part. A refusal reports every failing operation. The JSON example links the bytes of the upload example.',
    query: Type.Object({
      stage: optional(
        flag('Check it and keep it, with its bytes, for a later commit. The collection does not change.'),
      ),
      ...baseQuery,
      ...dryRunQuery,
      ...uploadQuery,
    }),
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
    responses: { 200: batchResponse('One result for each operation.'), 201: stagedResponse },
    async write(call) {
      if (!Array.isArray(call.body))
        throw new Problem('invalid_body', 'A patch is an array of operations. Put even a single one inside [ ].', {
          pointer: '',
        })
      const edit = await patchEdit(call.body as Json[], call.urls.fileIdOf)
      if (call.query.stage) return stagePatch(call, edit, call.body as Json[])
      return batchAnswer(call, await editLinks(call, edit))
    },
  }),
]
