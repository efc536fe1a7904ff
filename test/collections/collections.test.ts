import jsonPatch from 'fast-json-patch'
import t from 'tap'
import { startApp } from '../support/app.js'
import { append, isProblem, linksTo, names, pages, refuses } from '../support/state.js'

const app = await startApp(t)
const file = await app.upload('f.txt', 'bytes')
const create = (json) => app.request('POST', '/collections', { json })
const etagOf = async (id, query = '') => (await app.get(`/collections/${id}/files${query}`)).headers.get('etag')
const guarded = (id, tag) => app.patch(id, [append(file.id)], { headers: { 'if-match': tag } })

t.test('a collection is created, edited without touching its links, and deleted', async (t) => {
  const path = '/collections/Trip_1.a-b'
  const { status, body, headers } = await create({
    id: 'Trip_1.a-b',
    name: 'Trip',
    meta: { a: { b: 1, c: 2 }, s: '10.5' },
  })
  t.strictSame([status, headers.get('location')], [201, app.url + path])
  t.strictSame(
    Object.keys(body).sort(),
    'count createdAt id meta name requirePrecondition rules size temporary updatedAt version'.split(' '),
  )
  t.hasStrict(body, { name: 'Trip', count: 0, size: 0, requirePrecondition: false })
  t.strictSame((await app.get(path)).body, body)
  await refuses(t, app, 409, 'a taken id', () => create({ id: body.id }))
  const { version } = (await app.patch(body.id, [append(file.id), append(file.id)])).body
  const merged = await app.request('PATCH', path, {
    json: { meta: { a: { b: null, d: [3] } } },
    headers: { 'content-type': 'application/merge-patch+json' },
  })
  t.strictSame([merged.body.name, merged.body.meta], ['Trip', { a: { c: 2, d: [3] }, s: '10.5' }])
  const put = await app.request('PUT', path, { json: { name: 'New', meta: { z: 1 } } })
  t.hasStrict(put, { status: 200, body: { name: 'New', version, count: 2, size: 10 } })
  t.strictSame(put.body.meta, { z: 1 })
  t.equal((await app.request('DELETE', path)).status, 204)
  for (const [method, rest] of [
    ['GET', ''],
    ['GET', '/files'],
    ['DELETE', ''],
  ])
    isProblem(t, await app.request(method, path + rest), 404)
  t.equal((await app.get(file.url)).text, 'bytes')
  const again = await app.request('PUT', path, { json: {} })
  t.hasStrict(again, { status: 201, body: { count: 0 } })
  t.ok(again.body.version > version, 'a version is never used again')
  t.strictSame(await app.document(body.id), [])
})

t.test('bad collections are refused', async (t) => {
  const ids = ['', '-a', '.a', 'a b', 'a/b', 'é', 'a\n', 'x'.repeat(129), 5].map((id) => ({ id }))
  for (const json of [
    ...ids,
    { name: 5 },
    { name: '\0' },
    { meta: [1] },
    { meta: { k: '\0' } },
    { meta: { k: '\ud800' } },
    { requirePrecondition: 'true' },
    { nmae: 'x' },
    [],
  ]) {
    await refuses(t, app, [400, 422], JSON.stringify(json), () => create(json))
  }
  await refuses(t, app, [400, 422], 'a bad id in the path', () => app.request('PUT', '/collections/-a', { json: {} }))
  isProblem(t, await app.get('/collections/%00/files'), [400, 404])
  const { body } = await create({ id: 'x'.repeat(128) })
  t.strictSame(await app.document(body.id), [], 'the longest id works in a path')
})

t.test('collections are listed in pages', async (t) => {
  for (let n = 0; n < 3; n++) await app.collection()
  const listed = await pages(app, '/collections?limit=2')
  t.equal(listed[0].body.length, 2)
  t.strictSame(
    listed.flatMap(({ body }) => body),
    (await app.get('/collections')).body,
  )
})

t.test('If-Match', async (t) => {
  const id = await app.collection([file.id])
  for (const shape of ['"N"', 'W/"N"', '"N-gzip"', 'W/"N-br"', '"999", "N"', '*']) {
    t.equal((await guarded(id, shape.replace('N', JSON.parse(await etagOf(id))))).status, 200, shape)
  }
  const current = await etagOf(id)
  for (const tag of ['"1"', `"${JSON.parse(current)}0"`, '"other"']) {
    const { headers } = await refuses(t, app, 412, tag, () => guarded(id, tag))
    t.equal(headers.get('etag'), current)
  }
  await refuses(t, app, [400, 412], 'an empty If-Match', () => guarded(id, ''))
  t.equal((await app.get(`/collections/${id}/files`, { 'if-none-match': current })).status, 304)
  t.equal((await app.get(`/collections/${id}/files`, { 'if-none-match': '"1"' })).status, 200)
})

t.test('requirePrecondition guards patches and deletion', async (t) => {
  const { id } = (await create({ requirePrecondition: true })).body
  const remove = (headers) => app.request('DELETE', `/collections/${id}`, { headers })
  const stale = await etagOf(id)
  await refuses(t, app, 428, 'PATCH', () => app.patch(id, [append(file.id)]))
  await refuses(t, app, 428, 'DELETE', () => remove({}))
  t.equal((await guarded(id, stale)).status, 200)
  await refuses(t, app, 412, 'a stale DELETE', () => remove({ 'if-match': stale }))
  t.equal((await remove({ 'if-match': await etagOf(id) })).status, 204)
})

t.test('partial views', async (t) => {
  const all = ['trip/b', 'trips/c', 'trip/a/x', 'Trip/d', 't%/e', 'e\u0301/f']
  const metas = [{ tag: 'x', n: 1 }, { tag: 'x' }, { tag: 'y' }]
  const id = await app.collection(all.map((name, n) => ({ file: file.id, name, meta: metas[n] })))
  const whole = await app.get(`/collections/${id}/files`)
  const version = whole.headers.get('x-collection-version')
  t.equal(whole.headers.get('etag'), `"${version}"`)
  for (const [query, expected] of [
    ['limit=4', all],
    ['prefix=trip', ['trip/b', 'trip/a/x']],
    ['prefix=trip/&limit=1', ['trip/b', 'trip/a/x']],
    ['prefix=tri', []],
    ['prefix=t%25', ['t%/e']],
    ['prefix=%C3%A9', ['e\u0301/f']],
    ['meta.tag=x', ['trip/b', 'trips/c']],
    ['meta.n=1', ['trip/b']],
    ['meta.tag=x&prefix=trips', ['trips/c']],
    ["meta.a'b=x", []],
  ]) {
    const answers = await pages(app, `/collections/${id}/files?${query}`)
    t.strictSame(
      answers.flatMap(({ body }) => names(body)),
      expected,
      query,
    )
    t.equal(answers[0].headers.get('x-collection-version'), version)
    await refuses(t, app, 412, `the ETag of ${query}`, () => guarded(id, answers[0].headers.get('etag')))
  }
  for (const query of ['limit=0', 'cursor=nonsense', 'expand=all', 'prefix=%00', 'meta.k=%00']) {
    isProblem(t, await app.get(`/collections/${id}/files?${query}`), 400, query)
  }
})

t.test('the expanded view can be edited and diffed', async (t) => {
  const id = await app.collection([...linksTo(file, ['a']), (await app.upload('b', 'other bytes')).id])
  const [path, etag] = [`/collections/${id}/files`, await etagOf(id)]
  const view = await app.get(`${path}?expand=file`, { 'if-none-match': etag })
  t.strictSame([view.status, view.headers.get('etag')], [200, etag])
  t.strictSame(view.body[0].details, { size: 5, type: file.type, sha256: file.sha256, url: file.url, thumbnails: null })
  t.strictSame((await app.get(path, { prefer: 'return=representation', 'if-none-match': etag })).body, view.body)
  const [, second] = await app.document(id)
  const { body } = await app.patch(id, jsonPatch.compare(view.body, view.body.slice(1)), {
    headers: { 'if-match': etag },
  })
  t.strictSame(await app.document(id), [second])
  for (const { path, ignored } of body.results) t.equal(ignored === true, path.includes('/details'), path)
})

t.test('JSON-LD gives each link an @id and a context, and can be written back', async (t) => {
  const id = await app.collection([file.id])
  const { body, headers, text } = await app.get(`/collections/${id}/files`, { accept: 'application/ld+json' })
  const links = body['@graph'] ?? body
  t.match(headers.get('content-type'), /^application\/ld\+json/)
  t.match(headers.get('vary'), /accept/i)
  t.match(links[0]['@id'], `${app.url}/files/${file.id}`)
  t.match(text, '"@context"')
  t.strictSame(await app.document(await app.collection(links)), await app.document(id))
})
