import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { readSettings } from '../../src/server/settings.js'
import { openStorage } from '../../src/storage/open.js'
import { partBytesFor } from '../../src/storage/s3-write.js'
import { s3Env } from '../support/s3.js'
import { times } from '../support/state.js'
import { until } from '../support/until.js'
import { MiB, noise, sha256, stage } from './contract.js'

const HASH = sha256('')
const unavailable = { code: 'unavailable', status: 503 }

/** A store on a server that lets it start, and then answers as `respond` does. */
async function against(t, respond, timeout = '2') {
  const requests = []
  const server = createServer((request, response) => {
    if (request.url.includes('list-type')) return response.end('<ListBucketResult/>')
    requests.push(request.method)
    if (request.url.includes('?uploads')) return response.end('<Result><UploadId>1</UploadId></Result>')
    respond(request, response)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const stop = () => server.close().closeAllConnections()
  t.teardown(stop)
  const env = {
    ...s3Env(`http://127.0.0.1:${server.address().port}`, 's3://bucket'),
    SHEAF_S3_TIMEOUT_SECONDS: timeout,
  }
  const open = () => openStorage(readSettings(env).storage)
  // On a busy machine the first request can miss so short a deadline.
  return { storage: await until('storage opens', open), requests, stop, open }
}

t.test('a server that hangs costs one timeout, however much work is waiting', async (t) => {
  const { storage, requests } = await against(t, () => {})
  const calls = [stage(storage, noise(1)), storage.read(HASH), storage.discard(times(1000, String))]
  await Promise.all(calls.map((call) => t.rejects(call, unavailable)))
  t.ok(requests.length < 25)
})

t.test('a server that is gone is a 503, and stops a start', async (t) => {
  const { storage, stop, open } = await against(t, () => {})
  stop()
  await t.rejects(storage.read(HASH), unavailable)
  await t.rejects(open(), /SHEAF_STORAGE at AWS_ENDPOINT_URL/)
})

t.test('a download fails if the server stalls or cuts it short, but may be read slowly', async (t) => {
  const { storage } = await against(t, ({ headers }, response) => {
    response.writeHead(200, { 'content-length': 16 * MiB })
    if (!headers.range) response.end(Buffer.alloc(16 * MiB))
    else response.write('start', () => headers.range === 'bytes=0-1' && response.socket.end())
  })
  const slow = await storage.read(HASH)
  await once(slow, 'readable')
  for (const end of [1, 2]) await t.rejects(storage.read(HASH, { start: 0, end }).then(buffer), unavailable)
  t.equal((await buffer(slow)).length, 16 * MiB)
})

t.test('a full server is a 507, even while the source is silent, and the upload is aborted', async (t) => {
  const full = (request, response) =>
    request.resume().on('end', () => response.writeHead(request.method === 'PUT' ? 507 : 204).end())
  const { storage, requests } = await against(t, full, '60')
  async function* silent() {
    yield Buffer.alloc(9 * MiB)
    await new Promise(() => {})
  }
  await t.rejects(storage.stage('id', silent()), { code: 'storage_full' })
  t.strictSame(requests.slice(-2), ['DELETE', 'DELETE'])
})

t.test('an upload reads no more than two parts ahead of the server', async (t) => {
  const { storage, requests, stop } = await against(t, () => {}, '60')
  let taken = 0
  async function* large() {
    while (++taken < 100) yield Buffer.alloc(MiB)
  }
  const failing = t.rejects(storage.stage('id', large()), unavailable)
  await until('a part is on its way', () => requests.includes('PUT'))
  await sleep(100)
  t.equal(taken, 16)
  stop()
  await failing
})

t.test('an object over 5 GiB is kept by copying ranges that cover it exactly', async (t) => {
  const size = 5 * 1024 * MiB + 1
  const ranges = []
  const respond = ({ method, url, headers }, response) => {
    if (method === 'HEAD')
      return response.writeHead(url.includes('blobs') ? 404 : 200, { 'content-length': size }).end()
    if (method === 'PUT') ranges[/partNumber=(\d+)/.exec(url)[1] - 1] = headers['x-amz-copy-source-range']
    response.end('<Result><ETag>tag</ETag></Result>')
  }
  const { storage } = await against(t, respond, '60')
  await storage.keep([{ id: 'id', sha256: HASH }])
  const whole = times(80, (n) => `bytes=${n * 64 * MiB}-${(n + 1) * 64 * MiB - 1}`)
  t.strictSame(ranges, [...whole, `bytes=${size - 1}-${size - 1}`])
})

t.test('the largest file fits in parts of one size', async (t) => {
  const GiB = 1024 * MiB
  t.equal(partBytesFor(5 * GiB), 8 * MiB)
  for (const size of [1, 8000 * MiB + 1, 31 * GiB]) t.ok(partBytesFor(size) * 1000 >= size, `${size} on Swift`)
  for (const size of [32 * GiB, 313 * GiB, 5120 * GiB]) t.ok(partBytesFor(size) * 10_000 >= size, `${size} on Amazon`)
  t.strictSame([300 * GiB, 1024 * GiB, Number.MAX_SAFE_INTEGER].map(partBytesFor), [32 * MiB, 105 * MiB, 525 * MiB])
})

t.test('SHEAF_STORAGE is a folder, or a bucket with any prefix', async (t) => {
  const read = (SHEAF_STORAGE, more) => readSettings({ SHEAF_STORAGE, ...more }).storage
  for (const [path, prefix] of Object.entries({ '': '', '/': '', '/a': 'a/', '/a/b.c/': 'a/b.c/' }))
    t.hasStrict(read(`s3://bucket${path}`), { bucket: 'bucket', prefix })
  for (const bad of [
    's3://',
    's3:/bucket',
    's3://key:secret@bucket',
    's3://bucket/a/../b',
    's3://bucket//a',
    'gs://bucket',
  ])
    t.throws(() => read(bad), /^SHEAF_STORAGE must be/)
  t.throws(() => read('s3://bucket', { AWS_ENDPOINT_URL: 'host:9000' }), /^AWS_ENDPOINT_URL must be/)
  t.throws(() => read('s3://bucket', { AWS_ACCESS_KEY_ID: 'id' }), /AWS_SECRET_ACCESS_KEY/)
  t.equal(read('/bytes', { AWS_ENDPOINT_URL: 'host:9000', AWS_ACCESS_KEY_ID: 'id' }), '/bytes')
})
