import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { createBucket } from './s3.js'

function operationOf({ method, url, headers }) {
  const { searchParams: query } = new URL(url, 'http://store')
  const copies = 'x-amz-copy-source' in headers
  if (query.has('partNumber')) return copies ? 'UploadPartCopy' : 'UploadPart'
  if (query.has('uploadId')) return method === 'POST' ? 'CompleteMultipartUpload' : 'AbortMultipartUpload'
  if (query.has('uploads')) return method === 'POST' ? 'CreateMultipartUpload' : 'ListMultipartUploads'
  if (query.has('list-type')) return 'ListObjects'
  return copies ? 'CopyObject' : `${method[0]}${method.slice(1).toLowerCase()}Object`
}

function partLength(headers) {
  const [, first, last] = /(\d+)-(\d+)/.exec(headers['x-amz-copy-source-range']) ?? []
  return first ? last - first + 1 : Number(headers['content-length'])
}

/**
 * A fresh bucket behind a proxy that adds other stores' rules to Swift's. Parts must be equal but for the last, as on R2.
 * `refused` maps an operation, or `*`, to the `[status, code]` that it gets. `seen` lists the operations asked for.
 */
export async function proxiedBucket(t) {
  const bucket = await createBucket()
  const store = { ...bucket, refused: {}, seen: [], parts: new Map() }
  const server = createServer((request, response) => {
    const { method, url, headers } = request
    const operation = operationOf(request)
    store.seen.push(operation)
    let refusal = store.refused[operation] ?? store.refused['*']
    const { searchParams: query } = new URL(url, 'http://store')
    const lengths = store.parts.get(query.get('uploadId')) ?? []
    if (query.has('partNumber')) {
      lengths[query.get('partNumber') - 1] = partLength(headers)
      store.parts.set(query.get('uploadId'), lengths)
    }
    const isUneven = new Set(lengths.slice(0, -1)).size > 1 || lengths.at(-1) > lengths[0]
    if (operation === 'CompleteMultipartUpload' && isUneven) refusal = [400, 'InvalidPart']
    if (refusal) {
      const [status, code] = refusal
      const body = code && `<Error><Code>${code}</Code><Message>Refused</Message></Error>`
      return request.resume().on('end', () => response.writeHead(status).end(body))
    }
    // The Host header is signed, so it goes on unchanged.
    const onward = forward(bucket.env.AWS_ENDPOINT_URL + url, { method, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
    request.pipe(onward.on('error', () => response.destroy()))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const endpoint = `http://127.0.0.1:${server.address().port}`
  store.env = { ...bucket.env, AWS_ENDPOINT_URL: endpoint, AWS_ENDPOINT_URL_S3: endpoint }
  return store
}
