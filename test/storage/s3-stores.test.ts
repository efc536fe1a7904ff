import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { readSettings } from '../../src/server/settings.js'
import { openStorage } from '../../src/storage/open.js'
import { startApp } from '../support/app.js'
import { slow } from '../support/checkout.js'
import { run, SHEAF, tempFolder } from '../support/process.js'
import { skipS3 as skip } from '../support/s3.js'
import { proxiedBucket } from '../support/s3-proxy.js'
import { until } from '../support/until.js'
import { MiB, noise, sha256, store } from './contract.js'

const DENIED = [403, 'AccessDenied']

async function open(t, bucket, env = {}) {
  const settings = readSettings({ ...bucket.env, ...env })
  const storage = await openStorage(settings.storage, settings.limits)
  t.teardown(() => storage.close())
  return storage
}

async function keepsWhole(t, bucket, bytes, env) {
  const storage = await open(t, bucket, env)
  const kept = await store(storage, bytes)
  t.equal(sha256(await buffer(await storage.read(kept))), sha256(bytes))
  t.strictSame([(await bucket.keys()).length, await bucket.unfinished()], [1, []], 'nothing else stays')
}

t.test('parts have one size, which follows the largest file', { skip }, async (t) => {
  const bucket = await proxiedBucket(t)
  await keepsWhole(t, bucket, noise(19 * MiB), { SHEAF_MAX_FILE_BYTES: String(9000 * MiB) })
  t.strictSame([...bucket.parts.values()], [[9 * MiB, 9 * MiB, MiB]])
})

for (const [status, code, options] of [
  [501, 'NotImplemented', {}],
  [400, 'InvalidArgument', slow],
  [200, undefined, slow],
]) {
  t.test(
    `a store that answers ${status} to UploadPartCopy gets CopyObject`,
    { skip: skip || options.skip },
    async (t) => {
      const bucket = await proxiedBucket(t)
      bucket.refused = { UploadPartCopy: [status, code] }
      await keepsWhole(t, bucket, noise(65 * MiB))
      t.equal(bucket.seen.filter((operation) => operation === 'CopyObject').length, 1)
    },
  )
}

t.test('what a store will not copy is sent again', { skip }, async (t) => {
  const bucket = await proxiedBucket(t)
  bucket.refused = { CopyObject: [400, 'EntityTooLarge'] }
  await keepsWhole(t, bucket, noise(9 * MiB))
})

t.test('a key that lacks a right is refused, and a full bucket is not', { skip }, async (t) => {
  const bucket = await proxiedBucket(t)
  for (const operation of ['PutObject', 'GetObject', 'DeleteObject']) {
    bucket.refused = { [operation]: DENIED }
    await t.rejects(open(t, bucket), new RegExp(`AWS_ACCESS_KEY_ID.* s3:${operation} `))
  }
  bucket.refused = { PutObject: [403, 'QuotaExceeded'] }
  await t.rejects((await open(t, bucket)).probe(), { status: 503 })
})

t.test('an instance on a bucket', { skip }, async (t) => {
  const bucket = await proxiedBucket(t)
  const app = await startApp(t, { ...bucket.env, SHEAF_SWEEP_SECONDS: '1' })
  const ready = async () => (await app.as(undefined).get('/ready')).status

  await t.test('asks nothing while idle, but a sweep on demand is a whole one', async (t) => {
    await until('the first pass', () => bucket.seen.filter((name) => name === 'ListMultipartUploads').length === 2)
    bucket.seen.length = 0
    for (let turn = 0; turn < 5; turn++) t.equal(await sleep(450).then(ready), 200)
    t.strictSame(bucket.seen, [])
    await app.service.sweep()
    t.strictSame(bucket.seen, [
      'ListObjects',
      'GetObject',
      'ListObjects',
      'ListMultipartUploads',
      'ListMultipartUploads',
    ])
  })

  const file = await app.upload('a.txt', 'bytes')
  for (const [operation, request] of [
    ['PutObject', () => app.request('PUT', '/upload/b.txt', { body: 'more' })],
    ['GetObject', () => app.get(file.url)],
  ]) {
    await t.test(`is not ready from a failed ${operation} until it works again`, async (t) => {
      bucket.refused = { [operation]: [500, 'InternalError'] }
      t.equal((await request()).status, 503)
      t.equal(await ready(), 503)
      bucket.refused = {}
      await until('it is ready', async () => (await ready()) === 200)
      bucket.seen.length = 0
      t.strictSame([await ready(), bucket.seen], [200, []])
    })
  }

  await t.test('is backed up and verified with a key that only reads, which cannot serve', async (t) => {
    bucket.refused = { PutObject: DENIED, DeleteObject: DENIED, ListMultipartUploads: DENIED }
    for (const command of [['backup', join(await tempFolder(t), 'backup')], ['verify']])
      t.match(await run([...SHEAF, ...command], { env: app.environment }), { code: 0, stderr: /^(?!.*Warning)/s })
    await t.rejects(app.instance(), /AWS_ACCESS_KEY_ID/)
  })
})
