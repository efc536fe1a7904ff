import { Type } from '@sinclair/typebox'
import { commitUploads } from '../../batches/uploads.js'
import type { Upload } from '../../files/intake.js'
import { listFiles } from '../../files/list.js'
import { listLinks } from '../../files/lookup.js'
import { getFile, insertFiles, newFile } from '../../files/records.js'
import { updateFile } from '../../files/update.js'
import { checkPreconditions, SOMETHING_NEW } from '../input/preconditions.js'
import { parseTime } from '../input/time.js'
import { fileOptions } from '../input/write-context.js'
import { batchOrPage } from '../output/batch-page.js'
import { listPage, readCursor, readNumberCursor } from '../output/paging.js'
import { presentFile } from '../output/present.js'
import { route } from '../route.js'
import { BatchSchema } from '../schemas/batch.js'
import { deleteUrlHeaders, HtmlPage, optional, pageHeaders, pageQuery, text, url } from '../schemas/common.js'
import {
  FileChangesSchema,
  FileLinkSchema,
  FileListQuery,
  FileParams,
  FileParts,
  FileSchema,
  uploadHeaders,
  uploadQuery,
} from '../schemas/file.js'
import { recordValidators } from './validators.js'

export const fileRoutes = [
  route({
    method: 'POST',
    url: '/files',
    operationId: 'uploadFiles',
    tag: 'Files',
    summary: 'Upload one file as the body, or several as multipart',
    access: 'stage',
    query: Type.Object({
      name: optional(text('The name of the one file.', { examples: ['hello.txt'] })),
      ...uploadQuery,
    }),
    headers: Type.Object(uploadHeaders),
    hasPages: true,
    body: { raw: ({ query }) => query.name as string | undefined, multipart: { schema: FileParts } },
    responses: {
      201: {
        description: 'The file; for multipart, a batch in part order.',
        json: Type.Union([FileSchema, BatchSchema]),
        content: HtmlPage,
        headers: { Location: url('The file or the batch.'), ...deleteUrlHeaders },
      },
    },
    beforeUpload: async (call) => checkPreconditions(call, SOMETHING_NEW),
    async write(call) {
      const { db, uploads, urls } = call
      checkPreconditions(call, SOMETHING_NEW)
      const options = fileOptions(call, false)
      if (call.form === 'multipart') {
        const batch = await commitUploads(db, uploads, options)
        return batchOrPage(call, batch, 201, { location: urls.batch(batch.id) })
      }
      const record = newFile(uploads[0] as Upload, options)
      await insertFiles(db, [record])
      const json = presentFile(call, record)
      return {
        status: 201,
        headers: { location: urls.file(record.id) },
        json,
        deleteUrls: json.deleteUrl ? [json.deleteUrl] : [],
      }
    },
  }),
  route({
    method: 'GET',
    url: '/files',
    operationId: 'listFiles',
    inBatch: true,
    tag: 'Files',
    summary: 'List files, newest first',
    access: 'read',
    query: FileListQuery,
    responses: { 200: { description: 'One page.', json: Type.Array(FileSchema), headers: pageHeaders } },
    read: (call) =>
      listPage(call, '/files', {
        fetch: (limit) =>
          listFiles(call.db, call.caller, { ...call.query, limit, before: readNumberCursor(call.query.cursor) }),
        cursorOf: ({ seq }) => seq,
        present: (file) => presentFile(call, file),
      }),
  }),
  route({
    method: 'GET',
    url: '/files/:id',
    operationId: 'getFile',
    inBatch: true,
    tag: 'Files',
    summary: "Read a file's record",
    access: 'read',
    params: FileParams,
    responses: { 200: { description: 'The record.', json: FileSchema } },
    async read(call) {
      const file = await getFile(call.db, call.caller, call.params.id)
      if (checkPreconditions(call, recordValidators(file))) return { status: 304 }
      return { status: 200, json: presentFile(call, file) }
    },
  }),
  route({
    method: 'GET',
    url: '/files/:id/links',
    operationId: 'listFileLinks',
    inBatch: true,
    tag: 'Files',
    summary: 'List where a file is linked',
    access: 'read',
    params: FileParams,
    query: Type.Object(pageQuery),
    responses: { 200: { description: 'One page.', json: Type.Array(FileLinkSchema), headers: pageHeaders } },
    async read(call) {
      const { db, caller, query } = call
      const { id } = await getFile(db, caller, call.params.id)
      return listPage(call, `/files/${id}/links`, {
        fetch: (limit) => listLinks(db, caller, id, { limit, after: readCursor(query.cursor, /^[\w.-]+ \P{Cc}+$/u) }),
        cursorOf: ({ collection, name }) => `${collection} ${name}`,
        present: (link) => link,
      })
    },
  }),
  route({
    method: 'PATCH',
    url: '/files/:id',
    operationId: 'updateFile',
    inBatch: true,
    tag: 'Files',
    summary: "Change a file's record",
    description: 'The bytes never change, and links keep their own names.',
    access: 'write',
    params: FileParams,
    body: {
      json: FileChangesSchema,
      jsonTypes: ['application/merge-patch+json', 'application/json'],
      examples: [{ name: 'greeting.txt' }],
    },
    responses: { 200: { description: 'The changed record.', json: FileSchema } },
    problems: [409],
    async write(call) {
      const { expiresAt } = call.body
      const changes = {
        ...call.body,
        expiresAt: typeof expiresAt === 'string' ? parseTime(expiresAt, 'expiresAt', 'invalid_body') : expiresAt,
      }
      const file = await updateFile(
        call.db,
        call.caller,
        call.params.id,
        changes,
        call.resources.settings.limits.nameBytes,
      )
      // The change leaves the hash as it was, and a refusal undoes it.
      checkPreconditions(call, recordValidators(file))
      return { status: 200, json: presentFile(call, file) }
    },
  }),
]
