import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { readSettings } from '../../src/server/settings.js'
import { openStorage } from '../../src/storage/open.js'
import { createBucket, skipS3 as skip } from '../support/s3.js'
import { MiB, noise, sha256, storageContract, store } from './contract.js'

async function open(t, prefix = 'some/where') {
  const bucket = await createBucket(prefix)
  const storage = await openStorage(readSettings(bucket.env).storage)
  t.teardown(() => storage.close())
  const contents = async () =>
    [...(await bucket.keys()), ...(await bucket.unfinished())].map((key) => key.replace(`${prefix}/`, '')).sort()
  return { storage, bucket, contents }
}

t.test('S3 keeps the contract', { skip }, async (t) => storageContract(t, open))

t.test('an object too large for one copy is copied in parts', { skip }, async (t) => {
  const { storage, bucket } = await open(t)
  const kept = await store(storage, noise(64 * MiB + 7))
  t.equal(sha256(await buffer(await storage.read(kept))), kept)
  const [Key, ...others] = await bucket.keys()
  t.match((await bucket.client.headObject({ Bucket: bucket.name, Key })).ETag, /-2"$/)
  t.strictSame(others, [])
})

t.test("uploads that a crash left unfinished are aborted, and nobody else's", { skip }, async (t) => {
  const { storage, bucket } = await open(t, 'ours')
  for (const Key of ['ours/staging/a', 'ours/blobs/ab/ab', 'ours-not/staging/a'])
    await bucket.client.createMultipartUpload({ Bucket: bucket.name, Key })
  await storage.discardOlderThan(new Date(Date.now() - 600_000))
  t.equal((await bucket.unfinished()).length, 3)
  await storage.discardOlderThan(new Date(Date.now() + 600_000))
  t.strictSame(await bucket.unfinished(), ['ours-not/staging/a'])
})

t.test('a missing bucket or a wrong key stops the start, and the setting is named', { skip }, async (t) => {
  const { env } = await createBucket()
  for (const [name, value] of [
    ['SHEAF_STORAGE', 's3://no-such-bucket'],
    ['AWS_ACCESS_KEY_ID', 'test:nobody'],
    ['AWS_SECRET_ACCESS_KEY', 'not-the-secret'],
  ]) {
    const { message } = await openStorage(readSettings({ ...env, [name]: value }).storage).catch((error) => error)
    t.match(message, name)
    t.notMatch(message, /\n|not-the-secret/)
  }
})
