import { mkdir, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { MULTIPART, multipart, rawConnection } from '../support/socket.js'
import { append, isProblem, names, refuses, sha256, stagedUploads, storedBlobs, storedRows } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const old = await app.upload('old.txt', 'old bytes')
const large = (letter) => letter.repeat(2_000_000)
const replacement = (bytes) =>
  form({ patch: [{ op: 'replace', path: '/0/file', value: 'part:f' }] }, { f: ['new.txt', bytes] })

/** Runs a PL/pgSQL statement inside each COMMIT that records a batch, until the test ends. */
async function atCommit(t, statement) {
  await app.sql.unsafe(
    `create function fault() returns trigger language plpgsql as $$ begin ${statement}; return null; end $$`,
  )
  await app.sql`create constraint trigger fault after insert on batches initially deferred for each row execute function fault()`
  const lift = () => app.sql`drop function if exists fault cascade`
  t.teardown(lift)
  return lift
}

for (const [label, statement] of [
  ['the commit fails', `raise exception 'internal words'`],
  ['the database connection is killed at the commit', 'perform pg_terminate_backend(pg_backend_pid()), pg_sleep(5)'],
]) {
  t.test(`${label} during a replace`, async (t) => {
    const id = await app.collection([old.id])
    const lift = await atCommit(t, statement)
    const answer = await refuses(t, app, [500, 503], label, () => app.patch(id, replacement(label)))
    t.notMatch(answer.text, /internal words/)
    await lift()
    await app.service.sweep()
    t.notOk((await storedBlobs(app)).includes(sha256(label)), 'the new bytes are swept')
    t.equal((await app.get(old.url)).text, 'old bytes')
    t.equal((await app.patch(id, replacement(label))).status, 200, 'the next request works')
  })
}

t.test('the database connection is killed in the middle of a PATCH', async (t) => {
  const id = await app.collection([old.id])
  const answer = await refuses(t, app, [500, 503], 'killed', () =>
    app.sql.begin(async (blocker) => {
      await blocker`lock table links in share mode`
      const pending = app.patch(id, [append(old.id)])
      const killBlocked = () => app.sql`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and wait_event_type = 'Lock'`
      await until('the PATCH waits for the lock', async () => (await killBlocked()).length)
      return pending
    }),
  )
  t.equal(answer.headers.get('etag'), null)
  t.equal((await app.patch(id, [append(old.id)])).status, 200)
  t.equal((await app.document(id)).length, 2)
})

t.test('a client that hangs up half way stores nothing, and holds no transaction meanwhile', async (t) => {
  const id = await app.collection()
  const body = multipart([
    ['patch', 'p.json', JSON.stringify([append('part:a'), append('part:b')])],
    ['a', 'a', 'whole'],
    ['b', 'b', large('b')],
  ])
  for (const [method, path, request] of [
    ['POST', '/files?name=half', { body: large('r') }],
    ['POST', '/files', { body, headers: MULTIPART }],
    ['PATCH', `/collections/${id}/files`, { body, headers: MULTIPART }],
  ]) {
    const before = [await storedRows(app), await storedBlobs(app)]
    const connection = await rawConnection(t, app)
    connection.send(method, path, { ...request, upTo: 1_000_000 })
    await until('the upload is under way', async () => (await stagedUploads(app)).length)
    const locks = await app.sql`select from pg_locks where relation = 'collections'::regclass
      and database = (select oid from pg_database where datname = current_database()) and mode like 'Row%'`
    t.equal(locks.length, 0)
    connection.socket.destroy()
    await until('its bytes are dropped', async () => !(await stagedUploads(app)).length)
    await app.service.sweep()
    t.strictSame([await storedRows(app), await storedBlobs(app)], before, `${method} ${path}`)
  }
})

t.test('malformed multipart bodies', async (t) => {
  const body = multipart([
    ['a', 'a', 'first'],
    ['b', 'b', 'second'],
  ])
  for (const [label, request] of [
    ['cut short', { body: body.slice(0, -15), headers: MULTIPART }],
    ['no parts', { body: 'text', headers: MULTIPART }],
    ['empty', { body: '', headers: MULTIPART }],
    ['no boundary', { body, headers: { 'content-type': 'multipart/form-data' } }],
  ]) {
    await refuses(t, app, [400, 422], label, () => app.request('POST', '/files', request))
  }
})

t.test('storage failing on the first of two parts gives a prompt error', async (t) => {
  const staging = join(app.dataDir, 'files', 'staging')
  const before = await storedRows(app)
  // A file in the folder's place stops root too, which permissions would not.
  await rm(staging, { recursive: true })
  await writeFile(staging, '')
  const connection = await rawConnection(t, app)
  connection.send('POST', '/files', {
    headers: MULTIPART,
    body: multipart([
      ['a', 'a', large('a')],
      ['b', 'b', large('b')],
    ]),
  })
  t.match(`${await connection.answers(1)}`, /^50[037]$/)
  t.strictSame(await storedRows(app), before)
  await rm(staging)
  await mkdir(staging)
  t.ok(await app.upload(), 'uploads work once storage does')
})

t.test('missing bytes give an error, not an empty download', async (t) => {
  const file = await app.upload('lost')
  const path = join(app.dataDir, 'files', 'blobs', file.sha256.slice(0, 2), file.sha256)
  await rename(path, join(app.dataDir, 'moved'))
  isProblem(t, await app.get(file.url), [404, 410, 500, 503])
})

t.test('two multipart requests on one connection store every part', async (t) => {
  const connection = await rawConnection(t, app)
  for (const pair of ['wx', 'yz']) {
    const body = multipart([...pair].map((letter) => [letter, `piped-${letter}`, large(letter)]))
    connection.send('POST', '/files', { headers: MULTIPART, body })
  }
  t.strictSame(await connection.answers(2), [201, 201])
  const { body } = await app.get('/files?q=piped-')
  t.strictSame(names(body).sort(), ['piped-w', 'piped-x', 'piped-y', 'piped-z'])
  for (const file of body) t.equal(sha256((await app.get(file.url)).bytes), sha256(large(file.name.at(-1))))
})

t.test('readers that hang up give their database connections back', async (t) => {
  const small = await app.instance({ SHEAF_DATABASE_CONNECTIONS: '3' })
  const meta = { text: 'x'.repeat(500) }
  const id = await app.collection(Array.from({ length: 2500 }, (_, n) => ({ file: old.id, name: `${n}`, meta })))
  for (let reader = 0; reader < 4; reader++) {
    const connection = await rawConnection(t, small)
    connection.socket.once('data', () => connection.socket.destroy())
    connection.send('GET', `/collections/${id}/files`)
    t.strictSame(await connection.answers(1), [200])
  }
  t.equal((await small.document(id)).length, 2500)
})

t.test('the database timeout also ends a load of many links', async (t) => {
  const app = await startApp(t, { SHEAF_DATABASE_TIMEOUT_SECONDS: '2' })
  const file = await app.upload()
  const id = await app.collection(Array.from({ length: 4001 }, (_, n) => ({ file: file.id, name: `${n}` })))
  const empty = () => app.patch(id, [{ op: 'replace', path: '', value: [] }])
  const blocked = await app.sql.begin(async (sql) => {
    await sql`lock table links`
    return empty()
  })
  t.match(blocked, { status: 503, body: { code: 'unavailable' } })
  t.equal((await empty()).body.changes.removed, 4001)
})
