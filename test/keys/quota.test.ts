import { randomBytes, randomUUID } from 'node:crypto'
import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, submit, submitAsync } from '../support/batches.js'
import { form } from '../support/http.js'
import { serve } from '../support/process.js'
import { append, isProblem, sha256, stagedUploads, times } from '../support/state.js'
import { until } from '../support/until.js'

const ALLOWANCE = 40_000
const app = await startApp(t, { SHEAF_KEY_RECORD_BYTES: String(ALLOWANCE) })
const other = await app.instance()
const file = await app.upload('a.txt', 'shared bytes')
const noise = (length) => randomBytes(length / 2).toString('hex')
const keyed = () => ({ 'idempotency-key': randomUUID() })

async function newKey(json) {
  const { id, key } = (await app.request('POST', '/keys', { json: { name: 'k', access: 'write', ...json } })).body
  const record = async () => (await app.get('/keys')).body.find((item) => item.id === id)
  return { ...app.as(key), id, record }
}

const upload = (by, body, { path = '/files?name=f', headers = {} } = {}) => by.request('POST', path, { body, headers })

/** A chunked upload of 700,000 bytes that goes on until it is told to end. */
async function inFlight(by, options) {
  let stream: ReadableStreamDefaultController
  const body = new ReadableStream({
    start(controller) {
      stream = controller
      controller.enqueue(Buffer.from((options.start ?? '') + noise(700_000)))
    },
  })
  const answer = upload(by, body, options).catch(() => undefined)
  await until('its bytes are reserved', async () => (await stagedUploads(app)).length && (await reserved()), 15_000)
  return { answer, cut: () => stream.error(new Error('cut')) }
}
const reserved = async () => (await app.sql`select from charges where kind = 'upload' and expires_at > now()`).length

for (const [label, options] of Object.entries({
  'an upload': {},
  'a dry run': {
    path: `/collections/${await app.collection()}/files?dryRun=true`,
    headers: { 'content-type': 'multipart/form-data; boundary=b' },
    start: '--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n',
  },
  'an upload with an Idempotency-Key': { headers: keyed() },
})) {
  t.test(`${label} in flight counts on every instance, until it fails`, async (t) => {
    const key = await newKey({ quota: 1_000_000 })
    const first = await inFlight(key, options)
    for (const headers of [{}, keyed()]) {
      const answer = await upload(other.as(key.key), randomBytes(600_000), { headers })
      isProblem(t, answer, 413)
      t.match(answer.body.detail, /in progress/)
    }
    first.cut()
    await until('the quota is back', async () => !(await reserved()) && !(await stagedUploads(app)).length)
    t.equal((await upload(key, randomBytes(1_000_000))).status, 201)
    t.match(await key.record(), { used: 1_000_000, recordAllowance: ALLOWANCE })
  })
}

t.test('a repeat is answered when the quota has no room for it', async (t) => {
  const key = await newKey({ quota: 1_000_000 })
  const [bytes, headers] = [randomBytes(900_000), keyed()]
  const send = () => key.request('POST', '/files', { body: form({}, { a: ['a', 'a'], b: ['b', bytes] }), headers })
  const [first, second] = [await send(), await send()]
  t.strictSame([second.status, second.text], [first.status, first.text])
  t.equal(second.headers.get('idempotent-replayed'), 'true')
  t.strictSame(await stagedUploads(app), [])
})

t.test('many ordinary files can use the whole quota', async (t) => {
  const key = await newKey({ quota: 60 * 3000 })
  const answers = await Promise.all(times(60, () => upload(key, noise(3000))))
  t.strictSame([...new Set(answers.map(({ status }) => status))], [201])
  t.equal((await key.record()).used, 60 * 3000)
})

const padded = (id) => [{ method: 'GET', url: `/collections/${id}` }]
const big = (await app.request('POST', '/collections', { json: { meta: { text: noise(8000) } } })).body.id
const links = (make) => times(20, (n) => append(make(`${noise(8)}${n}`)))

for (const [label, write] of Object.entries({
  results: (key) => submit(key, padded(big)),
  'meta of links': (key, id) => key.patch(id, [append({ file: file.id, meta: { text: noise(4000) } })]),
  history: (key, id) => key.patch(id, [{ op: 'add', path: '/0/meta/text', value: noise(4000) }]),
  'kept answers': (key) => key.request('PUT', `/collections/${big}`, { headers: keyed() }),
  collections: (key) => key.request('POST', '/collections', { json: { meta: { text: noise(8000) } } }),
  'empty files': (key) =>
    key.request('POST', '/files', { body: form({}, Object.fromEntries(times(8, (n) => [`f${n}`, ['e', '']]))) }),
  'files from a hash': (key, id) =>
    key.patch(id, links((name) => ({ file: `sha256:${sha256('shared bytes')}`, name })).slice(15)),
})) {
  t.test(`${label} count as records`, async (t) => {
    const [key, id] = [await newKey({ quota: 100 }), await app.collection([file.id])]
    const answers = []
    while (answers.length < 15 && answers.at(-1)?.status !== 413) answers.push(await write(key, id))
    t.ok(answers[0].status < 300, answers[0].text.slice(0, 200))
    t.match(answers.at(-1).body, { code: 'quota_exceeded', detail: /SHEAF_KEY_RECORD_BYTES/ })
    const { used, recordBytes, recordAllowance } = await key.record()
    t.strictSame([used, recordAllowance], [0, ALLOWANCE + 100])
    t.ok(recordBytes > ALLOWANCE / 2 && recordBytes <= recordAllowance)
  })
}

t.test('a queued batch pays for its requests while it waits, and for what it stores', async (t) => {
  const [key, id] = [await newKey({ quota: 0 }), await app.collection()]
  const adding = (length) => ({
    method: 'PATCH',
    url: `/collections/${id}/files`,
    body: [append({ file: file.id, meta: { text: noise(length) } })],
  })
  isProblem(
    t,
    await submitAsync(
      key,
      times(5, () => adding(10_000)),
    ),
    413,
  )
  const { body } = await submitAsync(key, [adding(10_000), adding(10_000)])
  t.match(await awaitBatch(key, body.id), { status: 'failed', error: { code: 'quota_exceeded' } })
  t.strictSame(await app.document(id), [])
  t.ok((await key.record()).recordBytes < 1000)
  t.equal((await awaitBatch(key, (await submitAsync(key, [adding(1000)])).body.id)).status, 'committed')
  t.ok((await key.record()).recordBytes > 4000)
})

t.test('what has expired or been removed no longer counts', async (t) => {
  const brief = await app.instance({ SHEAF_BATCH_RETENTION_SECONDS: '1', SHEAF_HISTORY_RETENTION_SECONDS: '1' })
  const [key, id] = [await newKey({ quota: 0 }), await app.collection()]
  await brief.as(key.key).patch(id, [append({ file: file.id, meta: { text: noise(4000) } })])
  t.ok((await key.record()).recordBytes > 4000)
  await brief.as(key.key).patch(id, [{ op: 'remove', path: '/0' }])
  await until('nothing counts', async () => !(await key.record()).recordBytes)
  await brief.service.sweep()
  t.equal((await app.sql`select from charges where owner = ${key.id}`).length, 0)
  await brief.service.close()
})

t.test('a read key goes on getting answers, and its oldest batches go', async (t) => {
  const key = await newKey({ access: 'read' })
  const ids = []
  for (let n = 0; n < 12; n++) {
    const { status, body } = await (n % 3
      ? submit(key, padded(big), n % 2 ? keyed() : {})
      : submitAsync(key, padded(big)))
    t.ok(status < 300)
    t.match(await awaitBatch(key, body.id), { results: [{ status: 200 }] })
    ids.push(body.id)
  }
  t.equal((await key.get(`/batches/${ids[0]}`)).status, 404)
  const [{ bytes }] =
    await app.sql`select sum(octet_length(results))::int as bytes from batches where owner = ${key.id}`
  t.ok(bytes <= ALLOWANCE)
  const { body } = await submit(
    key,
    times(10, () => padded(big)[0]),
  )
  t.equal((await key.get(`/batches/${body.id}`)).body.results.length, 10, 'the newest stays, whatever its size')
})

t.test('a key without a quota is charged nothing', async (t) => {
  const key = await newKey({})
  await upload(key, 'bytes', { headers: keyed() })
  t.match(await key.record(), { used: 0, recordBytes: 0, recordAllowance: null })
})

t.test('the quota comes back when an instance dies', async (t) => {
  const doomed = await serve(t, { ...app.environment, SHEAF_FROZEN_SECONDS: '2' })
  const key = await newKey({ quota: 1_000_000 })
  const headers = keyed()
  await inFlight(doomed.as(key.key), { headers })
  t.equal((await upload(key, randomBytes(700_000), { headers })).status, 503, 'a retry is told to try again')
  await doomed.kill('SIGKILL')
  await until('the whole quota can be used', async () => (await upload(key, randomBytes(1_000_000))).status === 201)
})
