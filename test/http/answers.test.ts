import { once } from 'node:events'
import { connect } from 'node:net'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { run } from '../support/process.js'
import { findProgram } from '../support/programs.js'

const app = await startApp(t)

t.test('text is labelled UTF-8 only if it is', async (t) => {
  const long = 'a'.repeat(256 * 1024 - 1)
  for (const [label, bytes, type, added = ''] of [
    ['UTF-8', Buffer.from('café'), 'text/plain', '; charset=utf-8'],
    ['kin', Buffer.from('<a>é</a>'), 'application/xml', '; charset=utf-8'],
    ['a character across the end of the look', Buffer.from(`${long}猫`), 'text/csv', '; charset=utf-8'],
    ['ASCII', Buffer.from('cafe'), 'text/plain'],
    ['empty', Buffer.alloc(0), 'text/plain'],
    ['Latin-1', Buffer.from('café', 'latin1'), 'text/plain'],
    ['UTF-16', Buffer.from('\ufeffcafé', 'utf16le'), 'text/plain'],
    ['long UTF-16 with no mark', Buffer.from(`${long}aa`, 'utf16le'), 'text/plain'],
    ['declared', Buffer.from('café'), 'text/plain; charset=iso-8859-1'],
    ['not text', Buffer.from('café'), 'application/x-thing'],
  ]) {
    const { id, url } = (await app.request('POST', '/files', { body: bytes })).body
    await app.sql`update files set type = ${type} where id = ${id}`
    const answers = [await app.request('HEAD', url), await app.get(url, { range: 'bytes=0-0' }), await app.get(url)]
    t.strictSame([...new Set(answers.map(({ headers }) => headers.get('content-type')))], [type + added], label)
    t.ok(answers[2].bytes.equals(bytes))
  }
})

t.test("Java's default Accept gets JSON, and a browser's a page", async (t) => {
  const id = await app.collection()
  for (const [accept, type] of [
    ['text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2', /json/],
    ['text/html, image/gif, image/jpeg, */*; q=0.2', /json/],
    ['text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8', /html/],
    ['text/html', /html/],
  ])
    for (const path of ['/files', `/collections/${id}/files`, '/collections/absent/files']) {
      const answer = await app.request('POST', path, { body: form({}, { f: ['a', 'a'] }), headers: { accept } })
      t.match(answer.headers.get('content-type'), type, `${path} for ${accept}`)
    }
})

const URLLIB = `import sys, urllib.request as u, urllib.error as e, json
for path, headers in json.loads(sys.argv[2]):
    try: u.build_opener(u.ProxyHandler({})).open(u.Request(sys.argv[1] + path, bytes(20_000_000), headers))
    except e.HTTPError as error: print(json.load(error)['status'])`
const python = findProgram('python3')

t.test('a client that sends everything before it reads gets its refusal', { skip: python.skip }, async (t) => {
  const authorization = `Bearer ${app.key}`
  const requests = [
    ['/files', { authorization: 'Bearer wrong' }],
    ['/no/such', {}],
    ['/files', { authorization, 'if-match': '"1"' }],
    ['/files', { authorization, 'content-type': 'multipart/form-data' }],
    ['/files', { long: 'x'.repeat(100_000) }],
  ]
  const { stdout, stderr } = await run([python.path, '-c', URLLIB, app.url, JSON.stringify(requests)])
  t.equal(stdout + stderr, '401\n404\n412\n400\n431\n')
})

t.test('a refused body is not read for ever', async (t) => {
  const { hostname: host, port } = new URL(app.url)
  const socket = connect({ host, port: Number(port), allowHalfOpen: true })
  socket.write(`POST /files HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: ${2 ** 40}\r\n\r\n`)
  const sending = setInterval(() => socket.write(Buffer.alloc(1000)), 50)
  t.teardown(() => clearInterval(sending))
  t.match(String(await once(socket, 'data')), /^HTTP\/1.1 401/)
  const [error] = await once(socket, 'error', { signal: AbortSignal.timeout(20_000) })
  t.match(error.code, /EPIPE|ECONNRESET/)
})

t.test('the OpenAPI document has a parameter for meta.<key> wherever there is a filter', async (t) => {
  const { paths } = (await app.get('/openapi.json')).body
  const filtering = Object.values(paths)
    .flatMap(Object.values)
    .filter(
      ({ operationId, parameters }) => operationId !== 'getTree' && parameters?.some(({ name }) => name === 'prefix'),
    )
  t.ok(filtering.length >= 4)
  for (const { operationId, parameters } of filtering) {
    const expected = { in: 'query', style: 'form', explode: true, schema: { additionalProperties: { type: 'string' } } }
    t.match(
      parameters.find(({ name }) => name === 'meta'),
      expected,
      operationId,
    )
  }
})
