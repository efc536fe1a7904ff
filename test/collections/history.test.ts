import t from 'tap'
import { startApp } from '../support/app.js'
import { age, applied, revert, versionOf } from '../support/history.js'
import { form } from '../support/http.js'
import { append, isProblem, linksTo, pages, refuses, sha256, storedBlobs, times } from '../support/state.js'

const app = await startApp(t)
const file = await app.upload()
const REMOVE_FIRST = [{ op: 'remove', path: '/0' }]
const history = async (id) => (await app.get(`/collections/${id}/history`)).body
const versionsIn = (entries) => entries.map(({ version }) => version)
const asking = (id, version) => ({
  version: () => app.get(`/collections/${id}/files?version=${version}`),
  changes: () => app.get(`/collections/${id}/changes?since=${version}`),
  feed: () => app.get(`/collections/${id}/changes?since=${version}`, { accept: 'text/event-stream' }),
  revert: () => revert(app, id, version),
  base: () => app.patch(id, [], { query: `?base=${version}` }),
})
async function refusesVersion(t, status, id, version) {
  for (const [label, send] of Object.entries(asking(id, version))) await refuses(t, app, status, label, send)
}
async function hoursPass(hours) {
  await age(app, 'versions', 'replaced_at', hours)
  await age(app, 'releases', 'released_at', hours)
  await app.service.sweep()
}

t.test('history lists each change, newest first, in pages', async (t) => {
  const id = await app.collection(linksTo(file, ['a', 'b']))
  const { body: batch } = await app.patch(id, REMOVE_FIRST)
  await app.patch(id, [])
  await app.patch(id, REMOVE_FIRST, { query: '?dryRun=true' })
  const entries = await history(id)
  t.strictSame(versionsIn(entries), [2, 1, 0])
  t.strictSame(Object.keys(entries[0]).sort(), ['batch', 'changes', 'createdAt', 'id', 'keyName', 'renamed', 'version'])
  t.match(entries[0], { batch: batch.id, keyName: /./, createdAt: /^\d{4}-.*Z$/ })
  t.strictSame(entries[0].changes, { added: 0, updated: 0, removed: 1, moved: 0 })
  const paged = await pages(app, `/collections/${id}/history?limit=2`)
  t.strictSame(
    paged.map(({ body }) => body),
    [entries.slice(0, 2), entries.slice(2)],
  )
  t.equal((await asking(id, 1).version()).headers.get('etag'), '"1"')
  t.strictSame((await asking(id, 2).changes()).body, [])
  for (const version of [3, -1, '?']) await refusesVersion(t, 400, id, version)
  await refusesVersion(t, 404, 'missing', 0)
  isProblem(t, await app.get(`/collections/${id}/changes`), 400)
  for (const path of ['history', 'changes?since=0', 'files?version=1'])
    isProblem(t, await app.as().get(`/collections/${id}/${path}`), 401)
})

t.test('a one-link edit of a large collection adds history the size of that edit', async (t) => {
  const id = await app.collection(times(3000, (n) => ({ file: file.id, name: `${n}` })))
  const size = async () => Number((await app.sql`select sum(length(v::text)) from versions v`)[0].sum)
  for (const operation of [
    { op: 'add', path: '/1500/meta/a', value: 1 },
    { op: 'move', from: '/2999', path: '/0' },
    ...REMOVE_FIRST,
  ]) {
    const [before, since] = [await size(), await versionOf(app, id)]
    await app.patch(id, [operation])
    t.ok((await size()) - before < 1000, operation.op)
    t.ok((await asking(id, since).changes()).text.length < 400, 'and so is the change')
  }
})

t.test('a revert is a new version, and takes the guards of any write', async (t) => {
  const links = linksTo(file, ['a', 'b', 'c'])
  const id = await app.collection(links)
  await app.patch(id, [...REMOVE_FIRST, { op: 'move', from: '/1', path: '/0' }])
  const wrong = await app.document(id)
  await refuses(t, app, 412, 'stale', () => revert(app, id, 1, { 'if-match': '"1"' }))
  const dry = await app.request('POST', `/collections/${id}/revert?dryRun=true`, { json: { to: 1 } })
  t.equal(dry.body.status, 'checked')
  t.match(await revert(app, id, 1, { 'if-match': '"2"' }), { status: 200, body: { version: 3, changes: { added: 1 } } })
  t.strictSame(await app.document(id), links)
  t.strictSame((await asking(id, 2).version()).body, wrong)
  await app.request('PATCH', `/collections/${id}`, { json: { requirePrecondition: true } })
  await refuses(t, app, 428, 'unguarded', () => revert(app, id, 2))
})

t.test('a revert names every file deleted since, and the old version still reads', async (t) => {
  const doomed = [await app.upload('one'), await app.upload('two')]
  const links = [file, ...doomed].flatMap((each) => linksTo(each, [each.name]))
  const id = await app.collection(links)
  await app.request('DELETE', `/files/${doomed[0].id}?force=true`)
  await app.as().request('DELETE', doomed[1].deleteUrl)
  const { text } = await refuses(t, app, 409, 'deleted files', () => revert(app, id, 1))
  for (const each of doomed) t.match(text, each.id)
  t.strictSame(versionsIn(await history(id)), [3, 2, 1, 0])
  t.strictSame((await asking(id, 1).version()).body, links)
  const expanded = await app.get(`/collections/${id}/files?version=1&expand=file`)
  t.match(expanded.body, links, 'expanded too')
})

t.test('a collection that is made again has none of the old history', async (t) => {
  const id = await app.collection(linksTo(file, ['secret']))
  await app.request('DELETE', `/collections/${id}`)
  await refusesVersion(t, 404, id, 1)
  const { version } = (await app.request('PUT', `/collections/${id}`, { json: {} })).body
  t.ok(version > 1)
  await app.patch(id, [append(file.id)])
  t.strictSame(versionsIn(await history(id)), [version + 1, version])
  for (const old of times(version, (n) => n)) await refusesVersion(t, 410, id, old)
  t.strictSame(applied([], (await asking(id, version).changes()).body), await app.document(id))
})

t.test('a version is kept for 30 days after the next one replaces it', async (t) => {
  const links = linksTo(file, ['a', 'b'])
  const id = await app.collection(links)
  await hoursPass(100 * 24)
  await app.patch(id, REMOVE_FIRST)
  await hoursPass(30 * 24 - 1)
  await refusesVersion(t, 410, id, 0)
  t.strictSame((await asking(id, 1).version()).body, links)
  await age(app, 'versions', 'replaced_at', 2)
  await refusesVersion(t, 410, id, 1)
  t.strictSame(versionsIn(await history(id)), [2])
  await app.service.sweep()
  await refusesVersion(t, 410, id, 1)
  t.strictSame((await asking(id, 2).version()).body, links.slice(1))
  t.equal((await app.sql`select from versions where replaced_at is not null`).length, 0)
})

const put = (id, json) => app.request('PUT', `/collections/${id}/files`, { json })
for (const [label, [release, isKept]] of Object.entries({
  removed: [(id) => app.patch(id, REMOVE_FIRST)],
  replaced: [(id) => app.patch(id, [{ op: 'replace', path: '/0/file', value: file.id }])],
  'left out of a PUT': [(id) => put(id, [])],
  reverted: [(id) => revert(app, id, 0)],
  'in a deleted collection': [(id) => app.request('DELETE', `/collections/${id}`)],
  'brought back by a revert': [(id) => put(id, []).then(() => revert(app, id, 1)), true],
}))
  t.test(`a temporary file outlasts the versions that name it: ${label}`, async (t) => {
    const id = await app.collection()
    const { body } = await app.patch(id, form({ patch: [append('part:f')] }, { f: ['f.txt', label] }))
    const state = async () => [
      (await app.get(body.results[0].url)).status,
      (await storedBlobs(app)).includes(sha256(label)),
    ]
    await hoursPass(29 * 24)
    t.ok((await release(id)).status < 300)
    await hoursPass(31 * 24 - 1)
    t.strictSame(await state(), [200, true])
    await hoursPass(2)
    t.strictSame(await state(), isKept ? [200, true] : [404, false])
  })

t.test('of files that were never linked, only the temporary go, after a day', async (t) => {
  const { body } = await app.request('POST', '/files?name=t&temporary=true', { body: 't' })
  const lasting = await app.upload('lasting')
  await hoursPass(23)
  t.equal((await app.get(body.url)).status, 200)
  await hoursPass(2)
  t.strictSame([(await app.get(body.url)).status, (await app.get(lasting.url)).status], [404, 200])
})
