import { randomBytes } from 'node:crypto'
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import t from 'tap'
import { startApp } from '../support/app.js'
import { run, SHEAF } from '../support/process.js'
import { createBucket, skipS3 } from '../support/s3.js'
import { rawConnection } from '../support/socket.js'
import { append, isProblem, sha256 } from '../support/state.js'
import { add, becameFile, begin, idOf, MiB, offsetOf, sendByTus, TUS, TUS_BYTES } from '../support/tus.js'
import { until } from '../support/until.js'

const SETTINGS = { SHEAF_SWEEP_SECONDS: '3600', SHEAF_MAX_FILE_BYTES: '32MiB' }
const disk = await startApp(t, SETTINGS)
const partsFolder = join(disk.dataDir, 'files/uploads')
const large = randomBytes(9 * MiB + 17)
const encoded = (fields) =>
  Object.entries(fields)
    .map(([key, value]) => `${key} ${Buffer.from(value).toString('base64')}`)
    .join()

/** Sends the head of a PATCH of all of `large`, and its first `bytes`. */
async function sendSome(t, app, path, bytes) {
  const connection = await rawConnection(t, app)
  connection.send('PATCH', path, { headers: { ...TUS_BYTES, 'upload-offset': 0, 'content-length': large.length } })
  await new Promise((resolve) => connection.socket.write(large.subarray(0, bytes), resolve))
  return connection
}

async function onAnyStorage(t, app, storedParts) {
  const other = await app.instance()

  await t.test('tus-js-client', async (t) => {
    const small = large.subarray(0, 10_000)
    for (const [label, bytes, options] of [
      ['no chunk size', large, {}],
      ['odd chunks', small, { chunkSize: 3333 }],
      ['chunks beyond a block', large, { chunkSize: 4 * MiB + 1 }],
      ['bytes with the creation', small, { uploadDataDuringCreation: true, chunkSize: 7001 }],
      ['POST in place of PATCH', small, { overridePatchMethod: true }],
      ['an empty file', Buffer.alloc(0), {}],
    ])
      await becameFile(t, app, await sendByTus(app, bytes, options), bytes, label)
    const unknown = await sendByTus(app, Readable.from([small], { objectMode: false }), {
      uploadLengthDeferred: true,
      chunkSize: 4096,
    })
    await becameFile(t, app, unknown, small, 'an unknown length')
  })

  await t.test('a cut connection keeps what came, and another instance goes on', async (t) => {
    const path = await begin(app, large.length)
    ;(await sendSome(t, app, path, 5 * MiB + 3)).socket.end()
    await until('the bytes are recorded', async () => {
      const [{ received, holder }] = await app.sql`select received, holder from uploads where id = ${idOf(path)}`
      return received >= 4 * MiB && !holder
    })
    t.equal((await app.get(`/files/${idOf(path)}`)).status, 404, 'no file yet')
    await becameFile(t, app, await sendByTus(other, large, { endpoint: null, uploadUrl: other.url + path }), large)
  })

  await t.test('the newer of two requests takes over, and their bytes do not mix', async (t) => {
    const path = await begin(app, large.length)
    const first = await sendSome(t, app, path, 4.5 * MiB)
    const offset = await until('a block is recorded', () => offsetOf(other, path))
    const rest = randomBytes(large.length - offset)
    t.equal((await add(other, path, offset, rest.subarray(0, 100))).status, 204)
    first.socket.write(large.subarray(4.5 * MiB))
    t.same(await first.answers(1), [409])
    t.equal((await add(other, path, offset + 100, rest.subarray(100))).status, 204)
    await becameFile(t, app, path, Buffer.concat([large.subarray(0, offset), rest]))
  })

  await t.test('refusals harm nothing that is stored', async (t) => {
    const path = await begin(app, 10)
    await add(app, path, 0, 'abcd')
    isProblem(t, await add(app, path, 0, 'xxxx'), 409, 'an earlier offset')
    isProblem(t, await add(app, path, 5, 'x'), 409, 'a later offset')
    isProblem(t, await add(app, path, 4, 'xxxxxxx'), 413, 'too many bytes')
    isProblem(
      t,
      await add(app, path, 4, Readable.from([Buffer.from('xxx'), Buffer.from('xxxx')])),
      413,
      'of unstated length',
    )
    isProblem(t, await add(app, path, 4, 'x', { 'upload-length': '11' }), 400, 'another length')
    isProblem(t, await add(app, path, 4, 'x', { 'content-type': 'text/plain' }), 415, 'another type')
    isProblem(t, await add(app, path, '4.0', 'x'), 400, 'a malformed offset')
    isProblem(t, await add(app, path, 4, 'x', { 'tus-resumable': '0.2.2' }), 412, 'another version')
    isProblem(
      t,
      await add(app, path, 4, 'x', { 'content-digest': `sha-256=:${Buffer.alloc(32).toString('base64')}:` }),
      422,
      'a wrong digest',
    )
    t.equal(await offsetOf(app, path), 4)
    await add(app, path, 4, 'efghij')
    await becameFile(t, app, path, Buffer.from('abcdefghij'))
    t.equal(await offsetOf(other, path), 10, 'a client that missed the answer learns of the end')
  })

  await t.test('ended and expired uploads leave no part', async (t) => {
    const [ended, expired] = [await begin(app, 10), await begin(app, 10)]
    for (const path of [ended, expired]) await add(app, path, 0, 'abc')
    t.equal((await app.request('DELETE', ended, { headers: TUS })).status, 204)
    await app.sql`update uploads set expires_at = now()`
    for (const path of [ended, expired]) isProblem(t, await add(app, path, 3, 'd'), 404)
    await app.service.sweep()
    t.same(await storedParts(), [])
    t.same([...(await app.sql`select from uploads union all select from upload_parts`)], [])
  })
}

t.test('on disk', (t) => onAnyStorage(t, disk, () => readdir(partsFolder)))

t.test('on S3', { skip: skipS3 }, async (t) => {
  const bucket = await createBucket()
  const storedParts = async () => (await bucket.keys()).filter((key) => /\/(uploads|staging)\//.test(key))
  await onAnyStorage(t, await startApp(t, { ...SETTINGS, ...bucket.env }), storedParts)
})

t.test('metadata names the file, which a patch can link', async (t) => {
  const metadata = { filename: 'é한, x.txt', filetype: 'text/plain', private: 'true', relativePath: 'null' }
  const url = await sendByTus(disk, Buffer.from('words'), { metadata })
  const file = await becameFile(t, disk, url, Buffer.from('words'))
  t.match(file, { name: metadata.filename, type: /^text\/plain/, private: true, temporary: true })
  t.equal((await disk.patch(await disk.collection(), [append(idOf(url))])).status, 200)
  const kept = await sendByTus(disk, Buffer.from('x'), { metadata: { name: 'b', temporary: 'false' } })
  t.match((await disk.get(`/files/${idOf(kept)}`)).body, { name: 'b', temporary: false })
})

t.test('what cannot be done is refused at the creation', async (t) => {
  const create = (headers) => disk.request('POST', '/uploads', { headers: { ...TUS, ...headers } })
  const sized = (metadata) => ({ 'upload-length': '1', 'upload-metadata': metadata })
  for (const [label, status, headers] of [
    ['no length', 400, {}],
    ['both kinds of length', 400, { 'upload-length': '1', 'upload-defer-length': '1' }],
    ['a negative length', 400, { 'upload-length': '-1' }],
    ['past the limit', 413, { 'upload-length': String(32 * MiB + 1) }],
    ['a parallel upload', 400, { 'upload-length': '1', 'upload-concat': 'partial' }],
    ['metadata that is not base64', 400, sized('filename a.txt')],
    ['a flag that is neither true nor false', 400, sized(encoded({ private: 'perhaps' }))],
    ['a name with a NUL', 422, sized(encoded({ filename: 'a\0b' }))],
  ])
    isProblem(t, await create(headers), status, label)
  const path = await begin(disk, 1, { 'upload-metadata': encoded({ sha256: sha256('a') }) })
  isProblem(t, await add(disk, path, 0, 'b'), 422, 'other bytes than the stated hash')
  t.equal((await disk.get(`/files/${idOf(path)}`)).status, 404)
})

t.test('the length counts against the quota at once, and a renewed key may finish', async (t) => {
  const newKey = async () =>
    (await disk.request('POST', '/keys', { json: { name: 'k', access: 'write', quota: 100 } })).body
  const [first, second] = [await newKey(), await newKey()]
  const usedBy = async ({ key }) => (await disk.as(key).get('/keys/self')).body.used
  const path = await begin(disk.as(first.key), 60)
  await t.rejects(begin(disk.as(first.key), 60), /quota_exceeded/)
  const deferred = await begin(disk.as(first.key), undefined)
  isProblem(t, await add(disk.as(first.key), deferred, 0, 'x'.repeat(41)), 413, 'so do the bytes of an unknown length')
  await add(disk.as(first.key), path, 0, 'x'.repeat(30))
  t.equal((await add(disk.as(second.key), path, 30, 'x'.repeat(30))).status, 204)
  t.same([await usedBy(first), await usedBy(second)], [0, 60])
  await t.resolves(begin(disk.as(first.key), 100))
})

t.test('an upload of which storage has lost a part is ended, so that its client starts again', async (t) => {
  const path = await begin(disk, 4)
  await add(disk, path, 0, 'ab')
  await disk.sql`update uploads set open_part = null`
  await rm(join(partsFolder, idOf(path)), { recursive: true })
  isProblem(t, await add(disk, path, 2, 'cd'), 404)
  isProblem(t, await disk.get(path), 404)
})

t.test('parts that a crash left are reported by verify, and cleaned up', async (t) => {
  await mkdir(join(partsFolder, 'left'))
  await writeFile(join(partsFolder, 'left/part'), 'x')
  const verdict = async () => JSON.parse((await run([...SHEAF, 'verify', '--json'], { env: disk.environment })).stdout)
  t.match(await verdict(), { ok: true, spareUploads: 1 })
  await disk.service.sweep()
  t.match(await verdict(), { ok: true, spareUploads: 0 })
})

t.test('OPTIONS tells what is offered, and PUT /uploads is still a file of that name', async (t) => {
  const { headers } = await disk.as(undefined).request('OPTIONS', '/uploads')
  t.match(Object.fromEntries(headers), {
    'tus-version': '1.0.0',
    'tus-max-size': String(32 * MiB),
    'tus-extension': /termination/,
  })
  const { status, text } = await disk.request('PUT', '/uploads', { body: 'plain' })
  t.ok(status < 300)
  t.equal((await disk.get(text.trim())).text, 'plain')
})
