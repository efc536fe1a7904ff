import t from 'tap'
import { startApp } from '../support/app.js'
import { rawConnection } from '../support/socket.js'
import { append, linksTo, refuses } from '../support/state.js'

const app = await startApp(t)
const file = await app.upload('a.txt', 'a')
const [PAST, FUTURE] = ['Sun, 06 Nov 1994 08:49:37 GMT', 'Fri, 01 Jan 2100 00:00:00 GMT']
const FAILING = [{ 'if-match': '"other"' }, { 'if-unmodified-since': PAST }]
const tagOf = ({ sha256 }) => `"${sha256}"`
const send = ([method, url, json], headers) => app.request(method, url, { json, headers })
const statusOf = async (request, headers) => (await send(request, headers)).status
const made = async () => `/collections/${await app.collection(linksTo(file, ['a']))}`

t.test('a write whose precondition fails changes nothing, alone or in a batch', async (t) => {
  const [path, spare] = [await made(), await app.upload('spare')]
  const { body: key } = await send(['POST', '/keys', { name: 'k', access: 'read' }])
  const batchable = [
    ['PUT', `${path}/files`, []],
    ['PATCH', `${path}/files`, [append(file.id)]],
    ['POST', `${path}/files`, [file.id]],
    ['DELETE', `${path}/files?name=a`],
    ['DELETE', `${path}/files/a`],
    ['POST', `${path}/revert`, { to: 0 }],
    ['PUT', path, { name: 'n' }],
    ['PATCH', path, { name: 'n' }],
    ['DELETE', path],
    ['PATCH', `/files/${spare.id}`, { name: 'n' }],
    ['DELETE', `/files/${spare.id}`],
    ['DELETE', `/files?id=${spare.id}&id=${file.id}&force=true`],
  ]
  const others = [
    ['PUT', `${path}/files/a`, 'bytes'],
    ['DELETE', spare.deleteUrl],
    ['POST', spare.deleteUrl],
    ['DELETE', `/keys/${key.id}`],
    ['POST', '/batches', [{ method: 'DELETE', url: path }]],
  ]
  for (const headers of [...FAILING, { 'if-none-match': '*' }]) {
    for (const request of [...batchable, ...others])
      await refuses(t, app, 412, `${request[0]} ${request[1]} ${Object.keys(headers)}`, () => send(request, headers))
    const requests = batchable.map(([method, url, body]) => ({ method, url, body, headers }))
    const { body } = await send(['POST', '/batches', { atomic: false, requests }])
    t.strictSame(
      body.results.map(({ status }) => status),
      requests.map(() => 412),
    )
  }
  t.equal((await app.as(key.key).get('/collections')).status, 200, 'the revocation was undone')
  await refuses(t, app, 412, 'its version', () => send(batchable[0], { 'if-none-match': '"0", "1"' }))
  await refuses(t, app, 400, 'no date', () => send(batchable[0], { 'if-unmodified-since': '1' }))
  await refuses(t, app, 412, 'one of two', () => send(batchable.at(-1), { 'if-match': tagOf(spare) }))
})

t.test('what does not exist matches nothing', async (t) => {
  const path = await made()
  for (const request of [
    ['PUT', '/collections/new'],
    ['POST', '/collections', {}],
    ['PUT', `${path}/files/new`, 'x'],
    ['POST', '/files', 'x'],
    ['PUT', '/upload/x', 'x'],
  ]) {
    for (const headers of [{ 'if-match': '*' }, { 'if-match': tagOf(file) }, { 'if-unmodified-since': FUTURE }])
      await refuses(t, app, 412, `${request[1]} ${Object.values(headers)}`, () => send(request, headers))
    t.ok((await statusOf(request, { 'if-none-match': '*' })) < 300, `${request[1]} creates`)
  }
  t.equal(await statusOf(['DELETE', '/files/absent'], FAILING[0]), 404)
})

t.test('a write whose precondition holds is made', async (t) => {
  const path = await made()
  for (const headers of [
    { 'if-match': '"1"', 'if-unmodified-since': PAST },
    { 'if-match': '*' },
    { 'if-none-match': '"0"' },
    { 'if-unmodified-since': 'Fri Jan  1 00:00:00 2100' },
  ])
    for (const request of [
      ['PATCH', path, { name: 'n' }],
      ['PUT', path, {}],
      ['PATCH', `${path}/files`, []],
    ])
      t.equal(await statusOf(request, headers), 200, JSON.stringify([request, headers]))
  const changedAt = new Date((await app.get(path)).body.updatedAt).toUTCString()
  t.equal(await statusOf(['DELETE', path], { 'if-unmodified-since': changedAt }), 204, 'in whole seconds')
  const [a, b, c] = await Promise.all(['1', '2', '3'].map((name) => app.upload(name)))
  t.equal(await statusOf(['PATCH', `/files/${a.id}`, { name: 'n' }], { 'if-match': tagOf(a) }), 200)
  t.equal(await statusOf(['DELETE', `/files?id=${a.id}&id=${b.id}`], { 'if-match': `${tagOf(a)}, ${tagOf(b)}` }), 204)
  t.equal(await statusOf(['DELETE', c.deleteUrl], { 'if-match': tagOf(c) }), 204)
})

t.test("a link's own ETag guards it, whatever happens to the others", async (t) => {
  const path = await made()
  const link = `${path}/files/a`
  const read = async () => ({ 'if-match': (await app.get(link)).headers.get('etag') })
  await send(['PATCH', path, { requirePrecondition: true }])
  const first = await read()
  t.equal(await statusOf(['PUT', `${path}/files/b`, 'b'], { 'if-match': '"1"' }), 201)
  t.equal(await statusOf(['PUT', link, 'new'], first), 200)
  await refuses(t, app, 412, 'a stale PUT', () => send(['PUT', link, 'newer'], first))
  await refuses(t, app, 412, 'a stale DELETE', () => send(['DELETE', link], first))
  const connection = await rawConnection(t, app)
  connection.send('PUT', link, { headers: first, body: 'never sent', upTo: 0 })
  t.strictSame(await connection.answers(1), [412], 'before the upload')
  t.equal(await statusOf(['DELETE', link], await read()), 200)
})

t.test('reads', async (t) => {
  const path = await made()
  const tagged = [path, `${path}/files`, `${path}/files?limit=1`, `${path}/files/a`, `${path}/archive.zip`, file.url]
  const untagged = ['/collections', `/files/${file.id}`, `${path}/history`, '/health', '/openapi.json', '/console']
  for (const url of [...tagged, `${path}/changes?since=0`, ...untagged]) {
    for (const headers of FAILING) t.equal((await app.get(url, headers)).status, 412, `${url} ${Object.keys(headers)}`)
    const etag = (await app.get(url)).headers.get('etag') ?? '*'
    t.equal((await app.get(url, { 'if-match': etag })).status, 200, url)
    t.equal((await app.get(url, { 'if-none-match': '*' })).status, 304, url)
  }
  for (const url of tagged) t.equal((await app.get(url, { 'if-unmodified-since': FUTURE })).status, 200, url)
  t.equal((await app.get(`${path}/changes`, { accept: 'text/event-stream', ...FAILING[0] })).status, 412)
  await send(['PATCH', path, { name: 'renamed' }])
  t.equal((await app.get(path, { 'if-none-match': '"1"' })).body.name, 'renamed', 'the record changes under its ETag')
  const { body } = await send(['POST', '/batches', [{ method: 'GET', url: '/collections', headers: FAILING[0] }]])
  t.equal(body.results[0].status, 412)

  const once = await app.request('POST', '/files', { body: 'once', headers: { 'max-downloads': '1' } })
  t.equal((await app.get(once.body.url, FAILING[0])).status, 412)
  t.equal((await app.get(once.body.url)).text, 'once', 'a refusal costs no download')
})
