import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, submit, submitAsync } from '../support/batches.js'
import { slow } from '../support/checkout.js'
import { denseLinks, denseMeta } from '../support/dense.js'
import { form } from '../support/http.js'
import { rawConnection } from '../support/socket.js'
import { pages, refuses, times } from '../support/state.js'
import { until } from '../support/until.js'

const roomy = await startApp(t)
const app = await roomy.instance({
  SHEAF_MEMORY_BYTES: '32MiB',
  SHEAF_MAX_REQUEST_MEMORY_BYTES: '20MiB',
  SHEAF_MEMORY_WAIT_SECONDS: '20',
  SHEAF_MAX_JSON_VALUES: '300000',
})
const file = await app.upload()
const reserved = async () => Number(/^sheaf_memory_reserved_bytes (\d+)/m.exec((await app.get('/metrics')).text)[1])
const copies = (count) =>
  times(count, (n) => [
    { op: 'copy', from: '/0', path: '/-' },
    { op: 'replace', path: `/${n + 1}/name`, value: `c${n}` },
  ]).flat()

t.test('JSON with too many values, or too deep, is refused wherever it arrives', async (t) => {
  const id = await app.collection()
  const url = `/collections/${id}/files`
  const headers = { 'content-type': 'application/json' }
  for (const [text, status] of [
    [`[${'0,'.repeat(300_000)}0]`, 413],
    ['['.repeat(2000), 422],
  ]) {
    const part = new FormData()
    part.append('patch', text)
    await refuses(t, app, status, 'a body', () => app.request('PATCH', url, { body: text, headers }))
    await refuses(t, app, status, 'in UTF-16', () =>
      app.request('POST', '/keys', { body: Buffer.from(`\ufeff${text}`, 'utf16le'), headers }),
    )
    await refuses(t, app, status, 'a part', () => app.request('PATCH', url, { body: part }))
    await refuses(t, app, status, 'a string in a batch', () => submit(app, [{ method: 'PATCH', url, body: text }]))
  }
  const brackets = { meta: { text: `\\"${'[,'.repeat(2000)}` } }
  t.equal((await app.request('POST', '/collections', { json: brackets })).status, 201, 'a string is one value')
})

t.test('a request, and a whole batch, has one budget', async (t) => {
  const id = await app.collection(denseLinks(file, 1))
  const dryRun = { method: 'PATCH', url: `/collections/${id}/files?dryRun=true`, body: copies(8) }
  const { body } = await refuses(t, app, 413, 'copies', () => app.patch(id, copies(100)))
  t.match(body, { code: 'too_much_memory', detail: 'SHEAF_MAX_REQUEST_MEMORY_BYTES' })
  await refuses(t, app, 413, 'a body', () => app.patch(id, form({ patch: denseLinks(file, 55) })))
  t.equal((await submit(app, [dryRun])).status, 201)
  await refuses(t, app, 413, 'twelve that each fit', () =>
    submit(
      app,
      times(12, () => dryRun),
    ),
  )
  const { body: independent } = await submit(app, { atomic: false, requests: times(12, () => dryRun) })
  t.strictSame([independent.results[0].status, independent.results[11].status], [200, 413])
})

t.test('a queued batch past its budget fails, and says why', async (t) => {
  const alone = await startApp(t, { SHEAF_MAX_REQUEST_MEMORY_BYTES: '20MiB' })
  const id = await alone.collection(denseLinks(await alone.upload(), 1))
  const dryRun = { method: 'PATCH', url: `/collections/${id}/files?dryRun=true`, body: copies(8) }
  const { body } = await submitAsync(
    alone,
    times(12, () => dryRun),
  )
  t.hasStrict(await awaitBatch(alone, body.id), { status: 'failed', error: { code: 'too_much_memory' } })
})

t.test('history far larger than the budget is read, merged with and reverted', slow, async (t) => {
  const first = denseLinks(file, 10, 0)
  const id = await roomy.collection(first)
  const path = `/collections/${id}`
  for (let mark = 1; mark <= 30; mark++)
    await roomy.patch(
      id,
      times(10, (n) => ({ op: 'replace', path: `/${n}/meta/mark`, value: mark })),
    )
  t.equal((await app.get(`${path}/files?version=1`)).text, JSON.stringify(first))
  t.strictSame(
    (await app.get(`${path}/changes?since=1`)).body,
    times(10, (n) => ({ op: 'replace', path: `/${n}/meta/mark`, value: 30 })),
  )
  const feed = await rawConnection(t, app)
  feed.send('GET', `${path}/changes?since=1`, { headers: { accept: 'text/event-stream' } })
  await until('the feed has caught up', () => feed.received().includes('id: 31\n'))
  t.strictSame(
    feed.received().match(/^id: \d+/gm),
    times(30, (n) => `id: ${n + 2}`),
  )
  feed.socket.destroy()
  const merged = await app.patch(id, [{ op: 'add', path: '/3/meta/b', value: 1 }], { query: '?base=1' })
  t.equal(merged.status, 200)
  t.equal(JSON.stringify((await app.document(id))[3].meta), JSON.stringify({ ...denseMeta(30), b: 1 }))
  t.equal((await app.request('POST', `${path}/revert`, { json: { to: 1 } })).status, 200)
  t.equal((await app.get(`${path}/files`)).text, JSON.stringify(first))
})

t.test('a past version larger than the budget is read in several passes', slow, async (t) => {
  const links = times(3000, (n) => ({ file: file.id, name: `é${n}`, meta: { text: `${n}"],`.repeat(250) } }))
  const id = await roomy.collection(links)
  await roomy.patch(
    id,
    links
      .filter((_, n) => n % 7)
      .reverse()
      .map(({ name }) => ({ op: 'remove', path: `/name=${name}` })),
  )
  const path = `/collections/${id}/files?version=1`
  t.equal((await app.get(path)).text, JSON.stringify(links))
  t.equal(JSON.stringify((await pages(app, `${path}&limit=700`)).flatMap(({ body }) => body)), JSON.stringify(links))
  const [{ batch }] = (await app.get(`/collections/${id}/history?limit=2`)).body.slice(1)
  await refuses(t, app, 413, 'all the results', () => app.get(`/batches/${batch}`))
  for (const index of [0, 2999])
    t.strictSame((await app.get(`/batches/${batch}/results/${index}`)).body.link, links[index])
  t.match((await app.get(`/batches/${batch}/results/3000`)).body.detail, 'has 3000 results')
})

t.test('large requests take turns, and all that they held comes back', async (t) => {
  const ids = await Promise.all(times(6, () => app.collection()))
  const put = (id) => app.request('PUT', `/collections/${id}/files`, { json: denseLinks(file, 25) })
  const answers = await Promise.all([...ids.map(put), app.get('/collections')])
  t.strictSame(
    answers.map(({ status }) => status),
    Array(7).fill(200),
  )
  const quitter = await rawConnection(t, app)
  for (const id of ids) quitter.send('GET', `/collections/${id}/files`)
  await quitter.answers(1)
  quitter.socket.destroy()
  await until('nothing is held', async () => (await reserved()) === 0)
})
