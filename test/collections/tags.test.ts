import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { startApp } from '../support/app.js'
import { age, applied, dice, revert } from '../support/history.js'
import { append, linksTo, names, pages, refuses, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600', SHEAF_MAX_TAGS: '30' })
const file = await app.upload('shared')
const put = (id, name, json?, client = app, headers = {}) =>
  client.request('PUT', `/collections/${id}/tags/${name}`, { json, headers })
const drop = (id, name, client = app) => client.request('DELETE', `/collections/${id}/tags/${name}`)
const read = (id, query, client = app) => client.get(`/collections/${id}/files?${query}`)
const clear = (id) => app.request('PUT', `/collections/${id}/files`, { json: [] })
const upload = async (query) =>
  (await app.request('POST', `/files?name=f&${query}`, { body: crypto.randomUUID() })).body
const keyFor = async (json) =>
  app.as((await app.request('POST', '/keys', { json: { name: 'k', access: 'write', ...json } })).body.key)
const rowsKept = async () => (await app.sql`select count(*)::int from snapshot_links`)[0].count
const numbered = (count) =>
  linksTo(
    file,
    times(count, (n) => `n${n}`),
  )

async function letMonthsPass({ untagged = true } = {}) {
  await age(app, 'versions', 'replaced_at', 2000)
  await age(app, 'releases', 'released_at', 2000)
  if (untagged) await age(app, 'snapshots', 'untagged_at', 2000)
  await app.service.sweep()
}

t.test('a tag is made, moved, guarded and deleted', async (t) => {
  const id = await app.collection(numbered(2))
  const made = await put(id, 'v1.0')
  t.equal(made.status, 201)
  t.strictSame(Object.keys(made.body), ['name', 'version', 'createdAt', 'keyName', 'count', 'size'])
  t.has(made.body, { version: 1, count: 2, size: 12 })
  t.strictSame((await app.get(made.headers.get('location'))).body, made.body)
  t.has(await put(id, 'v1.0'), { status: 200, body: made.body })
  const etag = (await read(id, 'tag=v1.0')).headers.get('etag')
  const revalidate = () => app.get(`/collections/${id}/files?tag=v1.0`, { 'if-none-match': etag })
  await clear(id)
  t.equal((await revalidate()).status, 304)
  await refuses(t, app, 412, 'it exists', () => put(id, 'v1.0', {}, app, { 'if-none-match': '*' }))
  await refuses(t, app, 412, 'it is elsewhere', () => put(id, 'v1.0', {}, app, { 'if-match': '"2"' }))
  t.has(await put(id, 'v1.0', {}, app, { 'if-match': '"1"' }), { status: 200, body: { version: 2, count: 0 } })
  t.has(await revalidate(), { status: 200, text: '[]' })
  t.equal((await drop(id, 'v1.0')).status, 204)
  for (const answer of [await drop(id, 'v1.0'), await read(id, 'tag=v1.0'), await revert(app, id, 'v1.0')])
    t.has(answer, { status: 404, body: { code: 'tag_not_found' } })
})

t.test('bad input is explained in words', async (t) => {
  const id = await app.collection()
  const said = async (status, send) => (await refuses(t, app, status, 'refused', send)).body.detail
  t.match(await said(400, () => put(id, '12')), 'not be all digits')
  t.match(await said(400, () => revert(app, id, '0')), 'not be all digits')
  for (const send of [
    () => put(id, 'a%20b'),
    () => put(id, 'x'.repeat(129)),
    () => app.request('PUT', '/collections/my%20site'),
    () => app.request('POST', '/collections', { json: { id: '-x' } }),
  ])
    t.match(await said(400, send), /^[^[]*must start with a letter or a digit[^[]*$/)
  await said(400, () => put(id, 'a', { version: 9 }))
  await said(400, () => put(id, 'a', { verison: 0 }))
  await said(400, () => read(id, 'tag=a&version=0'))
  for (const n of times(30, Number)) await put(id, `t${n}`)
  t.match(await said(422, () => put(id, 'more')), 'SHEAF_MAX_TAGS')
  t.equal((await put(id, 't0')).status, 200)
  t.equal((await pages(app, `/collections/${id}/tags?limit=7`)).flatMap(({ body }) => body).length, 30)
  await said(422, () => app.request('PATCH', `/collections/${id}`, { json: { temporary: true } }))
})

t.test('in a batch it names the version just made, or goes with it', async (t) => {
  const id = await app.collection()
  const batch = (name, headers = {}) =>
    app.request('POST', '/batches', {
      json: [
        { method: 'PATCH', url: `/collections/${id}/files`, body: [append({ file: file.id, name })] },
        { method: 'PUT', url: `/collections/${id}/tags/live`, headers },
        { method: 'GET', url: `/collections/${id}/files?tag=live` },
      ],
    })
  t.has((await batch('a')).body.results, [
    {},
    { status: 201, body: { version: 1, count: 1 } },
    { body: [{ name: 'a' }] },
  ])
  await refuses(t, app, 412, 'the patch is undone', () => batch('b', { 'if-none-match': '*' }))
})

t.test('whatever the edits, a tagged version reads and reverts exactly once history has gone', async (t) => {
  const { below } = dice(17)
  const id = await app.collection(numbered(40))
  const documents = [[], await app.document(id)]
  for (let step = 0; step < 12; step++) {
    const meta = { z: step, a: ['é"\\', { b: null }] }
    await app.patch(id, [
      { op: 'move', from: `/${below(40)}`, path: `/${below(40)}` },
      { op: 'remove', path: `/${below(40)}` },
      { op: 'add', path: `/${below(39)}`, value: { file: file.id, name: `d/e\u0301${step}`, meta } },
      { op: 'replace', path: `/${below(40)}/meta`, value: meta },
    ])
    documents.push(await app.document(id))
    if (step % 2) await put(id, `v${documents.length - 1}`)
  }
  for (const version of documents.keys()) await put(id, `v${version}`, { version })
  await letMonthsPass()
  for (const [version, links] of documents.entries()) {
    t.equal((await read(id, `tag=v${version}`)).text, JSON.stringify(links))
    t.strictSame(
      (await read(id, `version=${version}&prefix=d`)).body,
      links.filter(({ name }) => name.startsWith('d/')),
    )
    const { body: patch } = await app.get(`/collections/${id}/changes?since=${version}`)
    t.strictSame(applied(links, patch), await app.document(id))
    t.equal((await revert(app, id, version % 2 ? version : `v${version}`)).status, 200)
    t.strictSame(await app.document(id), links)
  }
  const before = await rowsKept()
  t.equal((await put(id, 'again', { version: 1 })).status, 201)
  await drop(id, 'v1')
  t.equal(await rowsKept(), before, 'tags of one version share its rows')
  t.equal((await read(id, 'version=1')).status, 200)
  await drop(id, 'again')
  t.equal((await read(id, 'version=1')).status, 410)
  await refuses(t, app, 410, 'an expired version', () => put(id, 'late', { version: 1 }))
})

t.test('pages stay on their version when the tag moves', async (t) => {
  const links = numbered(2600)
  const id = await app.collection(links)
  await clear(id)
  t.has((await put(id, 'live', { version: 1 })).body, { count: 2600, size: 2600 * 6 })
  await letMonthsPass()
  t.has((await revert(app, id, 'live')).body.changes, { added: 2600 })
  const first = await read(id, 'tag=live&limit=1000')
  const next = /<(.+?)>/.exec(first.headers.get('link'))[1]
  await put(id, 'live', { version: 2 })
  await letMonthsPass({ untagged: false })
  t.strictSame(names([first, ...(await pages(app, next))].flatMap(({ body }) => body)), names(links))
  const before = await rowsKept()
  await letMonthsPass()
  t.equal(await rowsKept(), before - 2600)
  t.equal((await app.get(next)).status, 410)
})

t.test("a tag's files count as linked", async (t) => {
  const held = await upload('temporary=true&private=true')
  const id = await app.collection(linksTo(held, ['a']))
  const reader = await keyFor({ access: 'read', collections: [id] })
  await put(id, 'live')
  const { previous } = (await clear(id)).body.results[0]
  t.strictSame([previous.file, previous.deleteUrl ?? null], [held.id, null])
  await letMonthsPass()
  const listed = async (linked) => (await app.get(`/files?sha256=${held.sha256}&linked=${linked}`)).body.length
  t.strictSame([await listed(true), await listed(false)], [1, 0])
  const refusal = await refuses(t, app, 409, 'deletion', () => app.request('DELETE', `/files/${held.id}`))
  t.match(refusal.body, { collections: [id], detail: /tagged version/ })
  await refuses(t, app, 422, 'an expiry', () =>
    app.request('PATCH', `/files/${held.id}`, { json: { expiresAt: '2200-01-01T00:00:00Z' } }),
  )
  t.equal((await read(id, 'tag=live&expand=file', reader)).body[0].details.sha256, held.sha256)
  const ways = ['files/a?tag=live', 'files/a?version=1', 'archive.zip?tag=live'].map(
    (rest) => `/collections/${id}/${rest}`,
  )
  for (const path of [...ways, `/files/${held.id}/content`]) t.equal((await reader.get(path)).status, 200, path)
  t.equal((await (await keyFor({ collections: [await app.collection()] })).get(`/files/${held.id}`)).status, 404)
})

for (const [way, release] of Object.entries({
  'deleting the tag': (id) => drop(id, 'live'),
  'moving the tag': (id) => put(id, 'live'),
  'deleting the collection': (id) => app.request('DELETE', `/collections/${id}`),
}))
  t.test(`${way} releases its files`, async (t) => {
    const held = await upload('temporary=true')
    const id = await app.collection([held.id])
    await put(id, 'live')
    await clear(id)
    await letMonthsPass()
    t.equal((await app.get(`/files/${held.id}`)).status, 200)
    await release(id)
    await letMonthsPass({ untagged: false })
    t.equal((await app.get(`/files/${held.id}`)).status, 404)
    await app.request('PUT', `/collections/${id}`)
    t.equal((await read(id, 'version=1')).status, 410)
  })

t.test('after a forced deletion it reads as a past version does', async (t) => {
  const lost = await upload('')
  const id = await app.collection([...linksTo(lost, ['lost']), ...numbered(1)])
  await put(id, 'live')
  await clear(id)
  t.equal((await app.request('DELETE', `/files/${lost.id}?force=true`)).status, 204)
  t.strictSame(
    (await read(id, 'tag=live&expand=file')).body.map(({ name, details }) => [name, details?.size]),
    [
      ['lost', undefined],
      ['n0', 6],
    ],
  )
  t.equal((await app.get(`/collections/${id}/files/lost?tag=live`)).status, 404)
  t.equal((await revert(app, id, 'live')).body.code, 'files_deleted')
  await app.request('POST', `/collections/${id}/revert`, { json: { to: 'live', skipDeleted: true } })
  t.strictSame(names(await app.document(id)), ['n0'])
})

t.test('tagging the past opens no file to a key, and promises none that expires', async (t) => {
  const secret = await upload('private=true')
  const id = await app.collection(linksTo(secret, ['a']))
  await clear(id)
  t.equal((await app.get(`/collections/${id}/files/a?version=1`)).status, 200)
  const scoped = await keyFor({ collections: [id] })
  await refuses(t, app, 403, 'withdrawn from the key', () => put(id, 'peek', { version: 1 }, scoped))
  await put(id, 'once', { version: 1 })
  await drop(id, 'once')
  await refuses(t, app, 403, 'also while its rows linger', () => put(id, 'peek', { version: 1 }, scoped))
  await app.request('PATCH', `/files/${secret.id}`, { json: { expiresAt: '2200-01-01T00:00:00Z' } })
  await refuses(t, app, 422, 'it expires', () => put(id, 'late', { version: 1 }))
})

t.test('a deletion that races with tagging is refused, or comes wholly before it', async (t) => {
  for (const delay of times(12, Number)) {
    const wanted = await upload('')
    const id = await app.collection([wanted.id])
    await clear(id)
    const [tagged, deleted] = await Promise.all([
      put(id, 'live', { version: 1 }),
      setTimeout(2 * delay).then(() => app.request('DELETE', `/files/${wanted.id}`)),
    ])
    t.strictSame([deleted.status, tagged.body.size], deleted.status === 204 ? [204, 0] : [409, wanted.size])
  }
})

t.test('a quota bounds what tags store', async (t) => {
  const tight = await app.instance({ SHEAF_KEY_RECORD_BYTES: '40000' })
  const id = await app.collection(numbered(100))
  const key = tight.as((await keyFor({ quota: 1 })).key)
  t.equal((await put(id, 'a', {}, key)).status, 201)
  t.equal((await put(id, 'b', {}, key)).status, 201)
  await app.patch(id, [{ op: 'remove', path: '/0' }])
  await refuses(t, app, 413, 'a second copy', () => put(id, 'c', {}, key))
  for (const name of ['a', 'b']) t.equal((await drop(id, name, key)).status, 204)
  await refuses(t, app, 413, 'while the first lingers', () => put(id, 'c', {}, key))
  await age(app, 'charges', 'expires_at', 1)
  t.equal((await put(id, 'c', {}, key)).status, 201)
})

t.test('with history kept for a second, a tag outlives it and holds none of it back', async (t) => {
  const brief = await startApp(t, {
    SHEAF_HISTORY_RETENTION_SECONDS: '1',
    SHEAF_TEMPORARY_RETENTION_SECONDS: '1',
    SHEAF_SWEEP_SECONDS: '1',
  })
  const id = await brief.collection()
  const save = (body) => brief.request('PUT', `/collections/${id}/files/a?temporary=true`, { body })
  await save('first')
  await put(id, 'live', {}, brief)
  for (const n of times(10, String)) await save(n)
  await until('the rest is collected', async () => (await brief.get('/files')).body.length === 2)
  t.equal((await brief.sql`select from versions`).length, 1)
  t.equal((await brief.sql`select from snapshot_links`).length, 1)
  t.equal((await read(id, 'version=2', brief)).status, 410)
  t.equal((await brief.get(`/collections/${id}/files/a?tag=live`)).text, 'first')
})

t.test('history counts renames', async (t) => {
  const id = await app.collection(numbered(4))
  const other = await app.upload('other')
  await app.patch(id, [
    ...times(3, (n) => ({ op: 'replace', path: `/${n}/name`, value: `m${n}` })),
    { op: 'remove', path: '/3' },
    append(other.id),
  ])
  t.has((await app.get(`/collections/${id}/history`)).body, [
    { renamed: 3, changes: { added: 4, removed: 4 } },
    { renamed: 0 },
  ])
})
