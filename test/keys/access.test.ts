import { connect } from 'node:net'
import { PassThrough } from 'node:stream'
import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, installGate, submitAsync } from '../support/batches.js'
import { openFeed, revert } from '../support/history.js'
import { form } from '../support/http.js'
import { append, isProblem, pages, refuses, sha256, stagedUploads } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t, { SHEAF_CORS_ORIGINS: 'https://forms.example, http://localhost:8080/' })
const anyone = app.as()
async function withKey(json) {
  const { body } = await app.request('POST', '/keys', { json: { name: 'form', access: 'write', ...json } })
  return { ...app.as(body.key), record: body, revoke: () => app.request('DELETE', `/keys/${body.id}`) }
}
const upload = (client, query, body = 'bytes', headers = {}) =>
  client.request('POST', `/files?name=a${query}`, { body, headers })

t.test('keys are checked when made, and their secrets are kept nowhere', async (t) => {
  const id = await app.collection()
  for (const [status, json] of [
    [422, { name: 'x', access: 'admin', collections: [id] }],
    [422, { name: 'x', access: 'read', collections: ['nowhere'] }],
    [422, { name: 'a\u0000', access: 'read' }],
    [400, { name: 'x', access: 'read', collection: id }],
    [400, { name: 'x', access: 'read', expiresIn: '60' }],
  ])
    isProblem(t, await app.request('POST', '/keys', { json }), status, JSON.stringify(json))
  const options = {
    json: { name: 'once', access: 'read' },
    headers: { 'idempotency-key': 'k', prefer: 'return=minimal' },
  }
  const { body } = await app.request('POST', '/keys', options)
  const stored = await app.sql`select keys::text as row from keys union all select idempotency::text from idempotency`
  t.notOk(JSON.stringify([stored, (await app.get('/keys')).body]).includes(body.key))
  t.equal((await app.as(body.key).get('/files')).status, 200)
})

t.test('a scoped key links only what it sees', async (t) => {
  const hidden = (await upload(app, '&private=true', 'hidden')).body
  const id = await app.collection([hidden.id])
  const key = await withKey({ collections: [id] })
  t.equal((await key.patch(id, [{ op: 'remove', path: '/0' }])).status, 200)
  for (const file of [hidden.id, hidden.url, `sha256:${hidden.sha256}`])
    await refuses(t, app, 422, file, () => key.patch(id, [append(file)]))
  await refuses(t, app, 409, 'nor by a revert', () => revert(key, id, 1))
  await refuses(t, app, 409, 'nor by a merge', () =>
    key.patch(
      id,
      [
        { op: 'copy', from: '/0', path: '/-' },
        { op: 'replace', path: '/1/name', value: 'b' },
      ],
      { query: '?base=1' },
    ),
  )
  const takeOut = { op: 'remove', path: '/0' }
  for (const [query, patch] of [
    ['', [append({ file: hidden.id, name: 'x' }), takeOut]],
    ['?base=1', [takeOut]],
  ])
    t.notMatch((await key.patch(id, patch, { query })).text, 'signature=', 'no signed URL for what it took out')
  t.notOk(
    (await key.get(`/collections/${id}/files?version=1&expand=file`)).body[0].details,
    'no signed URL from history',
  )
  t.equal((await key.get(`/collections/${id}/archive.zip?version=1`)).status, 409, 'nor the bytes')
  t.strictSame((await key.get('/files')).body, [])
})

t.test("a scoped key's file that is linked elsewhere is out of its reach", async (t) => {
  const [id, other] = [await app.collection(), await app.collection()]
  const key = await withKey({ collections: [id] })
  const file = await key.upload()
  await key.patch(id, [append(file.id)])
  await app.patch(other, [append(file.id)])
  for (const [label, send] of Object.entries({
    delete: () => key.request('DELETE', `/files/${file.id}`),
    force: () => key.request('DELETE', `/files/${file.id}?force=true`),
    many: () => key.request('DELETE', `/files?id=${file.id}&id=none`),
    change: () => key.request('PATCH', `/files/${file.id}`, { json: { name: 'b' } }),
    url: () => anyone.request('DELETE', file.deleteUrl),
  }))
    t.notOk((await refuses(t, app, 409, label, send)).text.includes(other), 'it names nothing')
  t.strictSame((await key.get(`/files?collection=${other}`)).body, [])
  t.strictSame((await key.get(`/files/${file.id}/links`)).body, [{ collection: id, name: file.name }])
  const everywhere = (await pages(app, `/files/${file.id}/links?limit=1`)).flatMap(({ body }) => body)
  t.strictSame(
    everywhere.map(({ collection }) => collection),
    [id, other].sort(),
  )
  await app.patch(other, [{ op: 'remove', path: '/0' }])
  await key.revoke()
  t.equal((await anyone.request('DELETE', file.deleteUrl)).status, 204, 'its URL outlives the key')
  t.strictSame(await app.document(id), [])
})

t.test('a scoped key loses a deleted collection, replays included', async (t) => {
  const id = await app.collection()
  const key = await withKey({ collections: [id] })
  const send = () => key.patch(id, [], { headers: { 'idempotency-key': 'k' } })
  t.equal((await send()).status, 200)
  await app.request('DELETE', `/collections/${id}`)
  await app.request('PUT', `/collections/${id}`)
  isProblem(t, await send(), 404)
})

t.test('revocation reaches feeds, queued batches and uploads in progress', async (t) => {
  const file = await app.upload()
  const id = await app.collection()
  const key = await withKey({ collections: [id] })
  const feed = await openFeed(key, id)
  const gate = await installGate(app.sql)
  await gate.shut()
  await submitAsync(app, [{ method: 'POST', url: `/collections/${id}/files`, body: [{ file: file.id, name: 'gate' }] }])
  const queued = await submitAsync(key, [{ method: 'PUT', url: `/collections/${id}/files`, body: [] }])
  const body = new PassThrough()
  body.write('half')
  const uploading = upload(key, '', body)
  await until('it is staged', async () => (await stagedUploads(app)).length)
  await key.revoke()
  body.end()
  isProblem(t, await uploading, 401)
  await gate.open()
  t.match(await awaitBatch(app, queued.body.id), { status: 'failed', error: { code: 'unauthorized' } })
  await until('the feed ends', () => feed.events.length)
  t.strictSame(
    feed.events.map(({ event }) => event),
    ['error'],
  )
})

t.test('a private file needs a key or a signed URL that has not expired', async (t) => {
  const file = (await upload(app, '&private=true', 'private')).body
  const [plain, signature] = file.url.split('?signature=')
  t.equal((await anyone.get(file.url)).text, 'private')
  const other = (await upload(app, '&private=true')).body
  for (const url of [plain, `${plain}?signature=9${signature}`, `/files/${other.id}/content?signature=${signature}`])
    isProblem(t, await anyone.get(url), 401, url)
  const id = await app.collection([`sha256:${sha256('private')}`])
  const [link] = (await app.get(`/collections/${id}/files?expand=file`)).body
  t.equal((await anyone.get(`/files/${link.file}/content`)).status, 401, 'a copy by hash is private too')
  t.equal((await anyone.get(link.details.url)).status, 200)

  const strict = await app.instance({ SHEAF_PRIVATE_FILES: 'true', SHEAF_SIGNED_URL_SECONDS: '1' })
  const { body: batch } = await strict.patch(id, form({ patch: [append('part:a')] }, { a: ['b', 'b'] }))
  await until('its URL expires', async () => (await anyone.get(batch.results[0].url)).status === 401)
  t.equal((await strict.get(batch.url)).body.results[0].url, batch.results[0].url, 'the batch does not renew it')
  t.equal((await upload(strict, '&private=false')).body.private, false)
})

t.test('a quota is exact under concurrency, and counts neither failures nor replays', async (t) => {
  const id = await app.collection()
  const key = await withKey({ collections: [id], quota: 50 })
  await refuses(t, app, 413, 'one byte over', () => upload(key, '', 'x'.repeat(51)))
  await refuses(t, app, 413, 'in parts', () =>
    key.request('POST', '/files', { body: form({}, { a: ['a', 'x'.repeat(30)], b: ['b', 'y'.repeat(30)] }) }),
  )
  await refuses(t, app, 422, 'a failure', () => key.patch(id, form({ patch: [] }, { a: ['a', 'x'.repeat(30)] })))
  const repeatable = () => upload(key, '', '0123456789', { 'idempotency-key': 'k' })
  await repeatable()
  const answers = await Promise.all(Array.from({ length: 10 }, () => upload(key, '', '0123456789')))
  t.strictSame(answers.map(({ status }) => status).sort(), [...Array(4).fill(201), ...Array(6).fill(413)])
  t.equal((await repeatable()).status, 201)
})

t.test('a rate limit is per key', async (t) => {
  const limited = await app.instance({ SHEAF_RATE_LIMIT: '3' })
  const key = limited.as((await withKey({})).key)
  for (let i = 0; i < 3; i++) t.equal((await key.get('/files')).status, 200)
  const answer = await key.get('/files')
  isProblem(t, answer, 429)
  t.ok(Number(answer.headers.get('retry-after')) >= 1)
  t.equal((await limited.get('/files')).status, 200)
})

t.test('a stalled upload is given up, and leaves nothing', async (t) => {
  const impatient = await app.instance({ SHEAF_STALL_SECONDS: '1' })
  const part = '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\nhalf'
  for (const [type, start] of [
    ['text/plain', 'half'],
    ['multipart/form-data; boundary=b', part],
  ]) {
    const socket = connect(new URL(impatient.url).port, '127.0.0.1')
    socket.write(
      `POST /files HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${app.key}\r\nContent-Type: ${type}\r\nContent-Length: 999\r\n\r\n${start}`,
    )
    t.match((await socket.toArray()).join(''), /^HTTP\/1.1 408 .*upload_stalled/s)
  }
  t.strictSame(await stagedUploads(app), [])
})

t.test("an allowed origin's preflight passes, and it can read the headers", async (t) => {
  const origin = 'https://forms.example'
  for (const method of ['PATCH', 'DELETE']) {
    const ask = (origin) =>
      anyone.request('OPTIONS', '/collections/x/files', {
        headers: {
          origin,
          'access-control-request-method': method,
          'access-control-request-headers': 'authorization,if-match',
        },
      })
    const { status, headers } = await ask(origin)
    t.strictSame(
      [status, headers.get('access-control-allow-origin'), headers.get('access-control-allow-headers')],
      [204, origin, 'authorization,if-match'],
    )
    t.match(headers.get('access-control-allow-methods'), method)
    t.notOk((await ask('https://other.example')).headers.has('access-control-allow-origin'))
  }
  for (const { headers } of [await upload(app, '', 'x', { origin }), await upload(anyone, '', 'x', { origin })])
    for (const name of ['ETag', 'Location', 'Link', 'X-Url-Delete', 'X-Url-Delete-19'])
      t.ok(headers.get('access-control-expose-headers').split(', ').includes(name), name)
  const { headers } = await app.get(`/collections/${await app.collection()}/files`, { origin })
  t.equal(headers.get('vary'), 'Origin, Accept, Prefer')

  const basic = (client, origin) =>
    upload(client.as(), '', 'x', { origin, authorization: `Basic ${btoa(`:${app.key}`)}` })
  t.equal((await basic(app, 'http://localhost:8080')).status, 201)
  isProblem(
    t,
    await basic(await app.instance({ SHEAF_CORS_ORIGINS: '*' }), origin),
    403,
    '* does not allow Basic writes',
  )
})
