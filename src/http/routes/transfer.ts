import { Type } from '@sinclair/typebox'
import { commitUploads } from '../../batches/uploads.js'
import { Problem, quote } from '../../common/problems.js'
import { checkPreconditions, SOMETHING_NEW } from '../input/preconditions.js'
import { fileOptions } from '../input/write-context.js'
import { presentFile } from '../output/present.js'
import { type Answer, type Call, type Route, route, type WriteCall } from '../route.js'
import { deleteUrlHeaders, text, url } from '../schemas/common.js'
import { FileParts, uploadHeaders, uploadQuery } from '../schemas/file.js'

/** First segments that are Sheaf's own, with the methods that they take. No release may add to these. */
const RESERVED = new Map(
  Object.entries({
    files: 'GET, HEAD, POST, DELETE',
    collections: 'GET, HEAD, POST',
    batches: 'GET, HEAD, POST',
    keys: 'GET, HEAD, POST',
    upload: '',
    ...Object.fromEntries(
      ['health', 'ready', 'metrics', 'docs', 'console', 'openapi.json'].map((name) => [name, 'GET, HEAD']),
    ),
  }),
)

function unreserved(name = ''): string {
  const allow = name ? RESERVED.get(name) : 'POST'
  if (allow === undefined) return name
  const detail = `${quote(`/${name}`)} does not take PUT. To upload a file under any name, use PUT /upload/<name>.`
  throw new Problem('method_not_allowed', detail, { headers: { allow } })
}

async function answerWithUrls(call: WriteCall<unknown>): Promise<Answer> {
  checkPreconditions(call, SOMETHING_NEW)
  const batch = await commitUploads(call.db, call.uploads, fileOptions(call, false))
  const files = batch.results.flatMap(({ made }) => (made ? presentFile(call, made) : []))
  return {
    status: 200,
    headers: { 'content-type': 'text/plain; charset=utf-8', 'content-location': call.urls.batch(batch.id) },
    text: files.map(({ url }) => `${url}\n`).join(''),
    deleteUrls: files.flatMap(({ deleteUrl }) => deleteUrl ?? []),
    repeatsDeleteUrl: true,
  }
}

const shared = {
  tag: 'transfer.sh',
  access: 'stage' as const,
  query: Type.Object(uploadQuery),
  headers: Type.Object(uploadHeaders),
  responses: {
    200: {
      description: 'One download URL a line. `X-Url-Delete` is repeated for each file.',
      content: { 'text/plain': Type.String() },
      headers: { 'Content-Location': url('The batch.'), ...deleteUrlHeaders },
    },
  },
  beforeUpload: async (call: Call<unknown>) => checkPreconditions(call, SOMETHING_NEW),
  write: answerWithUrls,
}
const params = Type.Object({ name: text("The file's name.", { examples: ['hello.txt'] }) })

export const transferRoutes: Route[] = [
  route({
    ...shared,
    method: 'PUT',
    url: '/upload/*name',
    operationId: 'transferUpload',
    summary: 'Upload one file, as `curl --upload-file` does',
    params,
    body: { raw: (call) => call.params.name ?? '' },
  }),
  route({
    ...shared,
    method: 'PUT',
    url: '/:name',
    operationId: 'transferUploadAtRoot',
    summary: 'The same, for a name that is not a route',
    params,
    problems: [405],
    body: { raw: (call) => unreserved(call.params.name) },
  }),
  route({
    ...shared,
    method: 'POST',
    url: '/',
    operationId: 'transferUploadMany',
    summary: 'Upload several files, as `curl -F` does',
    body: { multipart: { schema: FileParts } },
  }),
]
