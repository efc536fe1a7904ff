import { readdir } from 'node:fs/promises'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { createBucket, skipS3 as skip } from '../support/s3.js'
import { append, names, sha256, times } from '../support/state.js'
import { until } from '../support/until.js'
import { MiB, noise } from './contract.js'

t.test('two instances that share only PostgreSQL and a bucket are one service', { skip }, async (t) => {
  const bucket = await createBucket()
  const one = await startApp(t, bucket.env)
  const two = await one.instance()
  const large = noise(9 * MiB)
  const file = await one.upload('large.bin', large)
  const id = await two.collection([file.id])

  const parts = [Buffer.alloc(0), ...times(19, (n) => noise(100 + n))]
  const patch = parts.map((_, n) => append(`part:f${n}`))
  const files = Object.fromEntries(parts.map((bytes, n) => [`f${n}`, [`${n}.bin`, bytes]]))
  t.equal((await one.patch(id, form({ patch }, files))).status, 200)
  const refused = form({ patch: [append('part:new'), { op: 'remove', path: '/99' }] }, { new: ['no.txt', 'refused'] })
  t.ok((await two.patch(id, refused)).status >= 400)

  const links = await two.document(id)
  t.strictSame(names(links), ['large.bin', ...parts.map((_, n) => `${n}.bin`)])
  const read = (name, headers) => two.get(`/collections/${id}/files/${name}`, headers)
  for (const n of [0, 19]) t.same((await read(`${n}.bin`)).bytes, parts[n])
  t.equal(sha256((await read('large.bin')).bytes), sha256(large))
  const range = await read('large.bin', { range: `bytes=${8 * MiB - 5}-${8 * MiB + 4}` })
  t.same([range.status, range.bytes], [206, large.subarray(8 * MiB - 5, 8 * MiB + 5)])
  t.equal((await two.get('/ready')).status, 200)

  const sweptTo = async (count) => {
    await until(`${count} objects are left`, async () => {
      await Promise.all([one, two].map(({ service }) => service.sweep()))
      return (await bucket.keys()).length === count
    })
    return bucket.keys()
  }
  const hashes = [large, ...parts].map(sha256).sort()
  t.strictSame(
    await sweptTo(21),
    hashes.map((hash) => `sheaf/blobs/${hash.slice(0, 2)}/${hash}`),
  )

  t.ok((await two.request('DELETE', `/collections/${id}`)).status < 300)
  for (const link of links) t.ok((await one.request('DELETE', `/files/${link.file}`)).status < 500)
  t.strictSame(await sweptTo(0), [])
  t.strictSame(await bucket.unfinished(), [])
  t.strictSame(await readdir(one.dataDir), [], 'nothing is kept on the machine')
})
