import { randomUUID } from 'node:crypto'
import t from 'tap'
import { startApp } from '../support/app.js'
import { adding, awaitBatch, installGate, submit } from '../support/batches.js'
import { age } from '../support/history.js'
import { form } from '../support/http.js'
import { serve } from '../support/process.js'
import { rawConnection } from '../support/socket.js'
import { append, linksTo, names, refuses, stagedUploads, storedRows, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const other = await app.instance()
const gate = await installGate(app.sql)
const file = await app.upload()
const keyed = (more = {}) => ({ 'idempotency-key': randomUUID(), ...more })
const replayed = (answer) => answer.headers.get('idempotent-replayed')
const recordCount = async () => (await app.sql`select from idempotency`).length
const waitingFor = (event) =>
  app.sql`select pid from pg_stat_activity where datname = current_database() and wait_event = ${event}`
const bytes = (text = 'bytes', name = 'f.txt') => ({ f: [name, text] })
// A link without a name gets a free one, so a write that ran twice leaves one link more.
const ONE_MORE = [append(file.id)]

// Each is called for every attempt, so a multipart body gets a new boundary.
const WRITES = {
  'a raw upload': () => ['POST', '/files?name=a.txt', { body: 'a' }],
  'a multipart upload': () => ['POST', '/files', { body: form({}, bytes()) }],
  'a plain-text upload': () => ['PUT', '/upload/a.txt', { body: 'a' }],
  'a change to a file': ({ spare }) => ['PATCH', `/files/${spare}`, { json: { name: 'b.txt' } }],
  'deleting a file': ({ spare }) => ['DELETE', `/files/${spare}`],
  'deleting files': ({ spare }) => ['DELETE', `/files?id=${spare}`],
  'a new collection': () => ['POST', '/collections', { json: {} }],
  'a new collection by id': ({ path }) => ['PUT', `${path}-new`, { json: {} }],
  'a change to a collection': ({ path }) => ['PATCH', path, { json: { name: 'Trip' } }],
  'deleting a collection': ({ path }) => ['DELETE', path],
  'a patch': ({ path }) => ['PATCH', `${path}/files`, { json: ONE_MORE }],
  'a merge': ({ path }) => ['PATCH', `${path}/files?base=0`, { json: [append({ file: file.id, name: 'c' })] }],
  'a multipart patch': ({ path }) => ['PATCH', `${path}/files`, { body: form({ patch: [append('part:f')] }, bytes()) }],
  'posted links': ({ path }) => ['POST', `${path}/files`, { json: [file.id] }],
  'posted files': ({ path }) => ['POST', `${path}/files?redirect=true`, { body: form({}, bytes()) }],
  'a whole document': ({ path }) => ['PUT', `${path}/files`, { json: [] }],
  'unlinking names': ({ path }) => ['DELETE', `${path}/files?name=a`],
  'a link by name': ({ path }) => ['PUT', `${path}/files/a`, { body: 'new' }],
  'unlinking by name': ({ path }) => ['DELETE', `${path}/files/a`],
  'a revert': ({ path }) => ['POST', `${path}/revert`, { json: { to: 0 } }],
  'an atomic batch': ({ id }) => ['POST', '/batches', { json: [adding(id, file.id)] }],
  'a batch of separate requests': ({ id }) => [
    'POST',
    '/batches',
    { json: { atomic: false, requests: times(2, () => adding(id, file.id)) } },
  ],
  'a multipart batch': ({ id }) => ['POST', '/batches', { body: form({ batch: [adding(id, 'part:f')] }, bytes()) }],
}
for (const [label, make] of Object.entries(WRITES))
  t.test(`${label} takes effect once`, async (t) => {
    const id = await app.collection(linksTo(file, ['a', 'b']))
    const target = { id, path: `/collections/${id}`, spare: (await app.upload()).id }
    const headers = keyed()
    const send = (instance) => {
      const [method, path, options] = make(target)
      return instance.request(method, path, { ...options, headers })
    }
    const seen = ({ status, text, headers }) => [
      status,
      text,
      ...['etag', 'location', 'content-location', 'content-type', 'x-url-delete'].map((name) => headers.get(name)),
    ]
    const racing = await Promise.all([app, other, app].map(send))
    t.ok(racing[0].status < 400, 'it succeeds', { answer: racing[0].text })
    t.strictSame(racing.map(replayed).sort(), [null, 'true', 'true'])
    const before = await storedRows(app)
    const late = await send(other)
    t.equal(replayed(late), 'true')
    for (const answer of racing) t.strictSame(seen(answer), seen(late))
    t.strictSame(await storedRows(app), before)
    const { body } = await app.get(target.path)
    if (/batch|patch|posted/.test(label)) t.equal(body.count, label.includes('separate') ? 4 : 3)
  })

t.test('an asynchronous batch is queued once', async (t) => {
  const id = await app.collection()
  const options = { json: [adding(id, file.id)], headers: keyed({ prefer: 'respond-async' }) }
  const [a, b] = await Promise.all([app, other].map((each) => each.request('POST', '/batches', options)))
  t.strictSame([a.status, b.status, a.body.id], [202, 202, b.body.id])
  await awaitBatch(app, a.body.id)
  t.equal((await app.document(id)).length, 1)
})

t.test('a replay comes before preconditions', async (t) => {
  const id = await app.collection()
  const headers = keyed({ 'if-match': '"0"' })
  const first = await app.patch(id, ONE_MORE, { headers })
  await app.patch(id, ONE_MORE)
  t.match(await app.patch(id, ONE_MORE, { headers }), { status: 200, text: first.text })
  t.equal((await app.document(id)).length, 2)
})

t.test('another method, URL or content is refused', async (t) => {
  const [id, second] = [await app.collection(), await app.collection()]
  const headers = keyed()
  const body = (files = bytes(), path = '/-') => form({ patch: [{ op: 'add', path, value: 'part:f' }] }, files)
  await app.patch(id, body(), { headers })
  for (const [label, send] of Object.entries({
    method: () => app.request('POST', `/collections/${id}/files`, { body: form({}, bytes()), headers }),
    collection: () => app.patch(second, body(), { headers }),
    query: () => app.patch(id, body(), { headers, query: '?base=0' }),
    patch: () => app.patch(id, body(bytes(), '/0'), { headers }),
    bytes: () => app.patch(id, body(bytes('other')), { headers }),
    'file name': () => app.patch(id, body(bytes('bytes', 'g.txt')), { headers }),
  }))
    await refuses(t, app, 422, label, send)
  t.equal(replayed(await app.patch(id, body(), { headers })), 'true')
  await until('no upload is left staged', async () => !(await stagedUploads(app)).length)
})

t.test('dry runs and failures record nothing', async (t) => {
  const id = await app.collection()
  const headers = keyed()
  const before = await recordCount()
  t.equal((await app.patch(id, ONE_MORE, { headers, query: '?dryRun=true' })).body.status, 'checked')
  await refuses(t, app, 422, 'invalid', () => app.patch(id, [append('missing')], { headers }))
  await refuses(t, app, 412, 'stale', () => app.patch(id, ONE_MORE, { headers: { ...headers, 'if-match': '"9"' } }))
  const failing = [adding(id, file.id), adding(id, 'missing')]
  await refuses(t, app, 422, 'batch', () => app.request('POST', '/batches', { json: failing, headers }))
  t.equal(await recordCount(), before)
  t.equal(replayed(await app.patch(id, ONE_MORE, { headers })), null)
  t.equal((await app.document(id)).length, 1)
})

t.test('a retry waits for a first attempt whose client has gone', async (t) => {
  const id = await app.collection()
  const headers = keyed({ 'content-type': 'application/json' })
  const patch = [...ONE_MORE, append({ file: file.id, name: 'gate' })]
  const waits = (event) => async () => (await waitingFor(event)).length
  await gate.shut()
  const connection = await rawConnection(t, app)
  connection.send('PATCH', `/collections/${id}/files`, { headers, body: JSON.stringify(patch) })
  await until('the first attempt is at the gate', waits('PgSleep'))
  connection.socket.destroy()
  const retry = other.patch(id, patch, { headers })
  await until('the retry waits', waits('advisory'))
  await gate.open()
  t.equal((await retry).status, 200)
  t.strictSame(names(await app.document(id)), [file.name, 'gate'])
})

t.test('a process that is killed between commit and answer leaves its record', async (t) => {
  const doomed = await serve(t, app.environment)
  const id = await app.collection()
  const headers = keyed()
  const send = (instance) => instance.patch(id, form({ patch: [append('part:f')] }, bytes()), { headers })
  // A deferred trigger runs inside COMMIT, which PostgreSQL finishes whether or not its client is alive.
  await app.sql.unsafe(`
    create function wait_in_commit() returns trigger language plpgsql as $$ begin
      for tick in 1..1500 loop exit when not exists (select from gate); perform pg_sleep(0.02); end loop;
      return null;
    end $$;
    create constraint trigger wait_in_commit after insert on idempotency initially deferred
      for each row execute function wait_in_commit()`)
  await gate.shut()
  const lost = send(doomed).catch(() => 'lost')
  await until('the commit has begun', async () => (await waitingFor('PgSleep')).length)
  await doomed.kill('SIGKILL')
  await gate.open()
  t.equal(await lost, 'lost')
  t.equal(replayed(await send(app)), 'true')
  t.strictSame(names(await app.document(id)), ['f.txt'])
  t.equal((await app.get(`/collections/${id}/files/f.txt`)).text, 'bytes')
})

t.test('a batch of separate requests that is cut off half way runs each once', async (t) => {
  const id = await app.collection()
  const json = { atomic: false, requests: [undefined, 'gate', undefined].map((name) => adding(id, file.id, name)) }
  const headers = keyed()
  const send = (instance) => instance.request('POST', '/batches', { json, headers })
  await gate.shut()
  const first = send(app)
  await until('the batch is at the gate', async () => (await waitingFor('PgSleep')).length)
  for (const { pid } of await waitingFor('PgSleep')) await app.sql`select pg_terminate_backend(${pid})`
  await gate.open()
  await first
  t.equal((await send(other)).status, 200)
  t.strictSame(names(await app.document(id)), ['file.txt', 'gate', 'file (2).txt'])
})

t.test('a request inside a batch may have a key of its own', async (t) => {
  const id = await app.collection()
  const request = { ...adding(id, file.id), headers: keyed() }
  for (const json of [[request, request], [request]]) t.equal((await submit(app, json)).status, 201)
  t.equal(replayed(await app.patch(id, request.body, { headers: request.headers })), 'true')
  t.equal((await app.document(id)).length, 1)
})

t.test('a record lasts for 24 hours', async (t) => {
  const id = await app.collection()
  const headers = keyed()
  const send = async () => replayed(await app.patch(id, ONE_MORE, { headers }))
  await send()
  await age(app, 'idempotency', 'created_at', 23)
  await app.service.sweep()
  t.equal(await send(), 'true')
  await age(app, 'idempotency', 'created_at', 2)
  t.strictSame([await send(), await send()], [null, 'true'], 'the key is free before the sweep')
  await app.service.sweep()
  t.equal(await recordCount(), 1)
  t.equal((await app.document(id)).length, 2)
})
