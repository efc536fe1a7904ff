import t from 'tap'
import { startApp } from '../support/app.js'
import { MULTIPART, multipart, rawConnection } from '../support/socket.js'
import { append, isProblem, refuses } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const file = await app.upload()
const id = await app.collection([file.id])
const documentPath = `/collections/${id}/files`
const basic = (password) => ({ authorization: `Basic ${btoa(`anyone:${password}`)}` })
const writes = [
  ['POST', '/files?name=f', { body: 'x' }],
  ['PATCH', `/files/${file.id}?`, { json: { name: 'n' } }],
  ['DELETE', `/files/${file.id}?force=true`],
  ['DELETE', `/files?id=${file.id}&force=true`],
  ['POST', '/collections?', { json: {} }],
  ['PUT', `/collections/${id}?`, { json: { name: 'n' } }],
  ['PATCH', `/collections/${id}?`, { json: { name: 'n' } }],
  ['DELETE', `/collections/${id}?`],
  ['PATCH', `${documentPath}?`, { json: [append(file.id)] }],
]

t.test('without the key, only public routes answer', async (t) => {
  const reads = ['/files', `/files/${file.id}`, '/collections', `/collections/${id}`, documentPath, '/batches/any']
  for (const request of [...writes, ...reads.map((path) => ['GET', path])]) {
    for (const key of [undefined, `${app.key}x`]) {
      const { headers } = await refuses(t, app, 401, `${request[0]} ${request[1]}`, () =>
        app.as(key).request(...request),
      )
      t.ok(headers.has('www-authenticate'))
    }
  }
  for (const path of ['/health', '/ready', file.url, file.deleteUrl])
    t.equal((await anonymous.get(path)).status, 200, path)
})

t.test('the key works as a Basic password, but not for writes from other origins', async (t) => {
  const write = (headers) => anonymous.request('POST', '/collections', { json: {}, headers })
  for (const headers of [
    basic(app.key),
    { ...basic(app.key), origin: app.url },
    { authorization: `bearer ${app.key}`, origin: 'https://other.example' },
  ]) {
    t.equal((await write(headers)).status, 201)
  }
  for (const origin of ['https://other.example', 'null', `${app.url}0`]) {
    await refuses(t, app, 403, origin, () => write({ ...basic(app.key), origin }))
  }
  for (const headers of [basic('wrong'), basic(''), { authorization: 'Basic !' }, { authorization: 'Bearer' }])
    isProblem(t, await write(headers), 401)
})

t.test('an unknown or empty query parameter stops a write', async (t) => {
  for (const [method, path, options] of [...writes, ['DELETE', `${file.deleteUrl}?`]]) {
    const url = `${path}${path.endsWith('?') ? '' : '&'}dryrun=true`
    const { body } = await refuses(t, app, 400, `${method} ${url}`, () => app.request(method, url, options))
    t.match(body.detail, 'dryrun')
  }
  for (const query of ['?dryRun', '?dryRun=', '?dryRun=maybe', '?dryRun=true&dryRun=false']) {
    await refuses(t, app, 400, query, () => app.patch(id, [append(file.id)], { query }))
  }
  for (const [method, path] of [
    ['POST', '/files?name='],
    ['DELETE', '/files?id='],
    ['DELETE', `/files/${file.id}?force=`],
  ]) {
    await refuses(t, app, 400, path, () => app.request(method, path))
  }
})

t.test('JSON is decoded by its mark or charset, and never repaired', async (t) => {
  const text = (value) => JSON.stringify([{ op: 'add', path: '/0/meta/k', value }])
  const send = (body, charset) =>
    app.request('PATCH', documentPath, {
      body,
      headers: { 'content-type': `application/json-patch+json${charset ? `; charset=${charset}` : ''}` },
    })
  for (const [value, encode, charset] of [
    ['é한 plain', (json) => Buffer.from(json)],
    ['é한 marked', (json) => Buffer.from(`\ufeff${json}`)],
    ['é한 little-endian', (json) => Buffer.from(`\ufeff${json}`, 'utf16le')],
    ['é한 big-endian', (json) => Buffer.from(`\ufeff${json}`, 'utf16le').swap16()],
    ['é한 declared', (json) => Buffer.from(json, 'utf16le'), 'utf-16le'],
    ['é latin', (json) => Buffer.from(json, 'latin1'), '"ISO-8859-1"'],
  ]) {
    await send(encode(text(value)), charset)
    t.equal((await app.document(id))[0].meta.k, value)
  }
  const latin = Buffer.from(text('é'), 'latin1')
  for (const [label, body] of [
    ['Latin-1 as UTF-8', latin],
    ['cut short', '[{'],
    ['empty', ''],
    ['null', 'null'],
  ]) {
    await refuses(t, app, 400, label, () => send(body))
  }
  await refuses(t, app, [400, 415], 'an unknown charset', () => send('[]', 'klingon'))
  const asFile = multipart([['patch', 'patch.json', text('é')]])
  for (const [label, part] of [
    ['file', asFile],
    ['field', asFile.replace(/; filename.*\r\n.*/, '')],
  ]) {
    const body = Buffer.from(part, 'latin1')
    await refuses(t, app, 400, `Latin-1 in a patch ${label}`, () =>
      app.request('PATCH', documentPath, { body, headers: MULTIPART }),
    )
  }
})

t.test('a patch of another content type is told which to send', async (t) => {
  for (const type of ['application/x-www-form-urlencoded', 'text/plain', 'application/merge-patch+json', undefined]) {
    const request = { body: Buffer.from('[]'), headers: type && { 'content-type': type } }
    const { headers, body } = await refuses(t, app, 415, `${type}`, () => app.request('PATCH', documentPath, request))
    t.match(headers.get('accept-patch'), 'application/json-patch+json')
    t.match(body.detail, /content-type: application\/json-patch\+json/i)
  }
})

t.test('routes ignore a trailing slash, and their errors are problem documents', async (t) => {
  for (const path of [
    '/health',
    '/files',
    `/files/${file.id}`,
    `/files/${file.id}/content`,
    '/collections',
    documentPath,
  ]) {
    t.equal((await app.get(`${path}/`)).text, (await app.get(path)).text, path)
  }
  isProblem(t, await app.get('/no/such/route'), 404)
  for (const path of ['/files/%zz', '/files/%00', '/files/%00/content', '/batches/%00'])
    isProblem(t, await app.get(path), 400, path)
  const headers = { 'content-type': 'application/json' }
  t.equal((await app.request('DELETE', `/collections/${await app.collection()}/`, { headers })).status, 204)
})

t.test('SHEAF_PUBLIC_URL is the base of every URL, out and in', async (t) => {
  const base = 'https://files.example:8443/sheaf'
  const server = await app.instance({ SHEAF_PUBLIC_URL: `${base}/` })
  const upload = await server.request('POST', '/files?name=f', { body: 'x' })
  const target = await server.collection([file.id])
  const patched = await server.patch(target, [
    { op: 'add', value: upload.body.url },
    { op: 'remove', path: upload.body.url },
  ])
  t.equal(patched.status, 200)
  for (const answer of [
    upload,
    patched,
    await server.get('/files?limit=1'),
    await server.get(`/collections/${target}/files?expand=file`),
  ]) {
    const urls = (answer.text + JSON.stringify([...answer.headers])).match(/https?:\/\/[^">]+/g)
    t.strictSame(
      urls.filter((url) => !url.startsWith(`${base}/`) || url.startsWith(`${base}//`)),
      [],
    )
  }
})

t.test('URLs follow Host, and forwarded headers only from a trusted proxy', async (t) => {
  const headers = { host: 'direct.example:81', 'x-forwarded-host': 'proxy.example', 'x-forwarded-proto': 'https' }
  for (const [server, base] of [
    [app, 'http://direct.example:81'],
    [await app.instance({ SHEAF_TRUST_PROXY: 'true' }), 'https://proxy.example'],
  ]) {
    const connection = await rawConnection(t, server)
    connection.send('GET', `/files/${file.id}`, { headers })
    await until('the record arrives', () => connection.received().endsWith('}'))
    t.match(connection.received(), `"url":"${base}/files/`)
  }
})
