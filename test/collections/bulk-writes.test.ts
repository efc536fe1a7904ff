import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { startApp } from '../support/app.js'
import { statuses, submit } from '../support/batches.js'
import { form } from '../support/http.js'
import { randomMeta } from '../support/random-patches.js'
import { append, isProblem, linksTo, names, refuses, storedRows } from '../support/state.js'

const app = await startApp(t)
const [one, two] = [await app.upload('one.txt'), await app.upload('two.txt')]
const link = (name, meta = {}, file = one) => ({ file: file.id, name, meta })
const START = [link('a', { k: 'v' }), link('d/1', {}, two), link('b'), link('d/2', { k: 'v' }), link('dd/3')]
const [A, D1, B, D2, DD] = START
const write = (id, method, rest, options = {}) => app.request(method, `/collections/${id}/files${rest}`, options)
const twoFiles = () => form({}, { x: ['<i>.txt', 'x'], y: ['<i>.txt', 'y'] })

// Method, the rest of the URL, the body, the status, and the names afterwards.
const FORMS = [
  ['POST', '', { json: link('n') }, 201, 'a d/1 b d/2 dd/3 n'],
  ['POST', '', { json: [one.id, one.url, link('n')] }, 201, 'a d/1 b d/2 dd/3 one.txt one_(2).txt n'],
  ['POST', '', { body: twoFiles() }, 201, 'a d/1 b d/2 dd/3 <i>.txt <i>_(2).txt'],
  ['PUT', '', { json: [B, link('n'), A] }, 200, 'b n a'],
  ['PUT', '', { json: [] }, 200, ''],
  ['PUT', '', { body: form({ links: ['part:x', A] }, { x: ['x.txt', 'x'] }) }, 200, 'x.txt a'],
  ['PUT', '?prefix=d', { json: [D2] }, 200, 'a b d/2 dd/3'],
  ['PUT', '?meta.k=v', { json: [D2] }, 200, 'd/1 b d/2 dd/3'],
  ['DELETE', '?name=a&name=d/2', {}, 200, 'd/1 b dd/3'],
  ['DELETE', `?file=${one.id}`, {}, 200, 'd/1'],
  ['DELETE', '?prefix=d', {}, 200, 'a b dd/3'],
  ['DELETE', '?meta.k=v', {}, 200, 'd/1 b dd/3'],
  ['PUT', '/d/new~1', { body: 'new' }, 201, 'a d/1 b d/2 dd/3 d/new~1'],
  ['DELETE', '/d/1', {}, 200, 'a b d/2 dd/3'],
]

for (const [index, [method, rest, options, status, after]] of FORMS.entries())
  t.test(`form ${index}, ${method} ${rest}, takes every guard and then commits`, async (t) => {
    const id = await app.collection(START)
    await app.request('PATCH', `/collections/${id}`, { json: { requirePrecondition: true } })
    const send = (headers, query = '') =>
      write(id, method, rest + (query && (rest.includes('?') ? '&' : '?') + query), { ...options, headers })
    const current = { 'if-match': '"1"' }
    await refuses(t, app, 428, 'no precondition', () => send({}))
    await refuses(t, app, 412, 'stale', () => send({ 'if-match': '"0"' }))
    await refuses(t, app, 400, 'mistyped parameter', () => send(current, 'dryrun=true'))
    await refuses(t, app, 401, 'no key', () => send({ ...current, authorization: '' }))
    const before = await storedRows(app)
    t.match((await send(current, 'dryRun=true')).body, { status: 'checked', id: undefined })
    t.strictSame(await storedRows(app), before, 'a dry run keeps nothing')

    const answer = await send(current)
    t.strictSame([answer.status, answer.headers.get('etag'), answer.body.status], [status, '"2"', 'committed'])
    t.strictSame((await app.get(answer.body.url)).body, answer.body)
    const stored = async (from) => names(await app.document(from)).map((name) => name.replace(' ', '_'))
    t.equal((await stored(id)).join(' '), after)

    const other = await app.collection(START)
    const minimal = await write(other, method, rest, { ...options, headers: { prefer: 'return=minimal' } })
    t.strictSame([minimal.status, minimal.text, minimal.headers.get('etag')], [204, '', '"2"'])
    t.equal((await stored(other)).join(' '), after)
  })

t.test('bad input keeps nothing, and every item has its error', async (t) => {
  const id = await app.collection(START)
  for (const [status, method, rest, json, each] of [
    [422, 'POST', '', ['absent', link('n'), link('a'), link('../x')], [422, 424, 409, 422]],
    [422, 'PUT', '', [A, 'absent', link('../x')], [424, 422, 422]],
    [409, 'PUT', '', [A, A]],
    [422, 'PUT', '?prefix=d', [D1, DD], [424, 422]],
    [422, 'PUT', '?meta.k=v', [link('n')]],
    [409, 'PUT', '?meta.k=v', [link('b', { k: 'v' })]],
    [[400, 422], 'PUT', '', {}],
    [400, 'PUT', '?prefix=', []],
    [400, 'DELETE', ''],
    [400, 'DELETE', '?prefix='],
    [[404, 409], 'DELETE', '?name=a&name=absent'],
    [404, 'DELETE', '/absent'],
  ]) {
    const label = `${method} ${rest} ${JSON.stringify(json)}`
    const { body } = await refuses(t, app, status, label, () => write(id, method, rest, { json }))
    if (each) t.strictSame(statuses(body), each, label)
  }
})

t.test("a slice's ETag passes only with the same filter", async (t) => {
  const id = await app.collection(START)
  const headers = { 'if-match': (await write(id, 'GET', '?prefix=d')).headers.get('etag') }
  await refuses(t, app, 412, 'whole', () => write(id, 'PUT', '', { json: [], headers }))
  t.match((await write(id, 'PUT', '?prefix=d', { json: [], headers })).body, { changes: { removed: 2, added: 0 } })
})

t.test('POST names the link or the batch, or redirects to a signed URL', async (t) => {
  const id = await app.collection()
  const bare = await write(id, 'POST', '', { json: link('é #?/x') })
  t.equal((await app.get(bare.headers.get('location'))).text, 'one.txt')
  const many = await write(id, 'POST', '', { json: [two.id] })
  t.equal(many.headers.get('location'), many.body.url)
  const redirect = await write(id, 'POST', '?redirect=true', { body: twoFiles() })
  t.equal(redirect.status, 303)
  const signed = new URL(redirect.headers.get('location'))
  const anonymous = app.as(undefined)
  t.strictSame(statuses((await anonymous.get(signed.href)).body), [201, 201])
  isProblem(t, await anonymous.get(signed.pathname), 401, 'unsigned')
  isProblem(t, await anonymous.get(many.body.url + signed.search), [401, 403], 'signed for another batch')
  t.equal((await app.document(id)).length, 4)
})

t.test('a plain form gets pages', async (t) => {
  const id = await app.collection()
  const headers = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' }
  const posted = await write(id, 'POST', '', { body: twoFiles(), headers })
  const page = posted.status === 303 ? await app.as(undefined).get(posted.headers.get('location'), headers) : posted
  t.match(page.headers.get('content-type'), 'text/html')
  t.match(page.text, /(&lt;|&#60;)i(&gt;|&#62;) \(2\)\.txt/)
  t.notMatch(page.text, '<i>')
  const failed = await write(id, 'POST', '', { body: twoFiles(), headers: { ...headers, 'if-match': '"0"' } })
  t.match([failed.status, failed.headers.get('content-type'), failed.text], [412, 'text/html', /back/i])
  t.equal((await app.document(id)).length, 2)
})

t.test('continue-on-error commits what passes, but never on PATCH', async (t) => {
  const id = await app.collection([A])
  const headers = { prefer: 'continue-on-error' }
  const json = [link('x'), 'absent', A, link('x'), link('y')]
  await refuses(t, app, 422, 'PATCH', () => app.patch(id, json.map(append), { headers }))
  const { status, body } = await write(id, 'POST', '', { json, headers })
  t.strictSame([status, body.errors, statuses(body)], [200, true, [201, 422, 409, 409, 201]])
  t.strictSame(names(await app.document(id)), ['a', 'x', 'y'])
})

t.test('PUT by name keeps the place and the meta', async (t) => {
  const id = await app.collection(START)
  const { body } = await write(id, 'PUT', '/d/2', {
    body: '{"new":1}',
    headers: { 'content-type': 'application/json' },
  })
  t.strictSame(await app.document(id), START.with(3, { ...D2, file: body.results[0].file.id }))
  t.equal(body.results[0].previous.file, one.id)
  t.equal((await write(id, 'GET', '/d/2')).text, '{"new":1}')
  isProblem(t, await app.as(undefined).get(`/collections/${id}/files/d/2`), 401)
})

t.test('one edit gives one document through PATCH, PUT and a batch', async (t) => {
  const added = link('n', { x: [1] }, two)
  for (const [patch, expected] of [
    [[append(added)], [...START, added]],
    [[{ op: 'remove', path: '/name=b' }], [A, D1, D2, DD]],
    [[{ op: 'move', from: '/4', path: '/0' }], [DD, A, D1, B, D2]],
    [[{ op: 'replace', path: '/0/name', value: 'z' }], START.with(0, { ...A, name: 'z' })],
    [[{ op: 'replace', path: '/2/file', value: two.id }], START.with(2, link('b', {}, two))],
    [[{ op: 'remove', path: '/0/meta/k' }], START.with(0, link('a'))],
    [[], START],
  ]) {
    const outcomes = []
    for (const [method, json] of Object.entries({ PATCH: patch, PUT: expected }))
      for (const isBatched of [false, true]) {
        const id = await app.collection(START)
        const { body } = isBatched
          ? (await submit(app, [{ method, url: `/collections/${id}/files`, body: json }])).body.results[0]
          : await write(id, method, '', { json })
        outcomes.push({ document: await app.document(id), version: body.version, changes: body.changes })
      }
    const wanted = { document: expected, version: patch.length + 1, changes: outcomes[0].changes }
    t.strictSame(outcomes, Array(4).fill(wanted), JSON.stringify(patch))
  }
})

t.test('any PUT makes its slice equal to the body, and leaves the rest', async (t) => {
  const id = await app.collection(linksTo(one, ['d/0']))
  const anyLink = fc.record({
    file: fc.constantFrom(one.id, two.id),
    name: fc.tuple(fc.constantFrom('d/', 'dd/', 'd/é/', ''), fc.nat(4)).map((parts) => parts.join('')),
    meta: fc.oneof(fc.constant({}), randomMeta),
  })
  const anyDocument = fc.uniqueArray(anyLink, { selector: ({ name }) => name, maxLength: 14, size: 'max' })
  const property = fc.asyncProperty(anyDocument, fc.constantFrom('', 'd', 'dd'), async (links, prefix) => {
    const isInside = ({ name }) => !prefix || name.startsWith(`${prefix}/`)
    const isOutside = (found) => !isInside(found)
    const json = JSON.parse(JSON.stringify(links.filter(isInside)))
    const before = await write(id, 'GET', '')
    const answer = await write(id, 'PUT', prefix && `?prefix=${prefix}`, { json })
    assert.equal(answer.status, 200, answer.text)
    const after = await app.document(id)
    assert.deepEqual(after.filter(isInside), json)
    assert.deepEqual(after.filter(isOutside), before.body.filter(isOutside))
    const isChanged = !isDeepStrictEqual(before.body.filter(isInside), json)
    assert.equal(answer.body.version, Number(before.headers.get('x-collection-version')) + Number(isChanged))
    const again = await write(id, 'PUT', prefix && `?prefix=${prefix}`, { json })
    assert.deepEqual([again.body.version, again.body.results], [answer.body.version, []])
  })
  await t.resolves(fc.assert(property, { seed: 3, numRuns: 50, endOnFailure: true, includeErrorInReport: true }))
})

t.test('If-None-Match: * creates, and never overwrites', async (t) => {
  const headers = { 'if-none-match': '*' }
  for (const [path, content] of [
    ['/collections/once', { json: {} }],
    ['/collections/once/files/a.txt', { body: 'a' }],
  ]) {
    t.equal((await app.request('PUT', path, { ...content, headers })).status, 201)
    await refuses(t, app, 412, path, () => app.request('PUT', path, { ...content, headers }))
  }
})
