import t from 'tap'
import { startApp } from '../support/app.js'
import { adding, awaitBatch, installGate, statuses, submit, submitAsync } from '../support/batches.js'
import { form } from '../support/http.js'
import { isProblem, names, pages, refuses, times } from '../support/state.js'

const app = await startApp(t)
const gate = await installGate(app.sql)
const { id: file } = await app.upload()
const pair = () => Promise.all([app.collection(), app.collection()])
const stored = (...ids) => Promise.all(ids.map(async (id) => names(await app.document(id))))

t.test('an atomic batch commits across collections, and sees its own writes', async (t) => {
  const id = await app.collection()
  const { status, body, headers } = await submit(app, {
    requests: [
      { method: 'POST', url: '/collections', body: { id: 'made' } },
      adding('made', file, 'a'),
      adding(id, file, 'b'),
      { method: 'GET', url: '/collections/made/files' },
    ],
  })
  t.strictSame([status, headers.get('location'), statuses(body)], [201, body.url, [201, 200, 200, 200]])
  t.match(body.results[3], { index: 3, headers: { etag: '"1"' }, body: [{ name: 'a' }] })
  t.strictSame(await stored('made', id), [['a'], ['b']])
  t.strictSame((await app.get(body.url)).body, body)
  t.strictSame((await app.get(`${body.url}/results/3`)).body, body.results[3])
  isProblem(t, await app.get(`${body.url}/results/4`), 404)
})

t.test('failures undo an atomic batch, and stand alone in an independent one', async (t) => {
  const [a, b] = await pair()
  const stale = { ...adding(b, file, 'z'), headers: { 'If-Match': '"9"' } }
  const requests = [adding(a, file, 'x'), adding(b, 'absent', 'x'), stale, adding('absent', file), adding(b, file, 'y')]
  const refused = await refuses(t, app, 422, 'atomic', () => submit(app, requests))
  t.strictSame(statuses(refused.body), [424, 422, 412, 404, 424])
  const { status, body } = await submit(app, { atomic: false, requests })
  t.strictSame([status, body.errors, statuses(body)], [200, true, [200, 422, 412, 404, 200]])
  t.strictSame(await stored(a, b), [['x'], ['y']])
})

t.test('takes every form of request', async (t) => {
  const id = await app.collection()
  const { method, url, body } = adding(id, file)
  const answer = await submit(app, [
    { method, relative_url: url.slice(1), body },
    { method, url: app.url + url, body: JSON.stringify(body) },
    { method, url, body, headers: [{ name: 'If-Match', value: '"2"' }] },
    { method, url: `${url}?dryRun=true`, body },
  ])
  t.strictSame([statuses(answer.body), (await app.document(id)).length], [[200, 200, 200, 200], 3])
  for (const [status, bad] of [
    [[400, 422], [null]],
    [[400, 422], [{ method }]],
    [[400, 422], [{ method, url, body: '[' }]],
    [[400, 422], [{ method, url: `${url}?dryrun=true`, body }]],
    [[400, 404, 422], [{ method: 'POST', url: '/batches', body: [] }]],
    [[400, 404, 422], [{ method: 'GET', url: `/files/${file}/content` }]],
    [[400, 404, 422], [{ method: 'GET', url: `/collections/${id}/archive.zip` }]],
    [413, times(1000, () => ({ method, url, body }))],
  ])
    await refuses(t, app, status, JSON.stringify(bad[0]), () => submit(app, [{ method, url, body }, ...bad]))
})

for (const prefer of ['', 'respond-async'])
  t.test(`attached files commit with the batch ${prefer}`, async (t) => {
    const [a, b] = await pair()
    const send = (batch) =>
      app.request('POST', '/batches', { body: form({ batch }, { f: ['f.txt', a] }), headers: { prefer } })
    if (!prefer) {
      await refuses(t, app, 422, 'an unused part', () => send([adding(a, file)]))
      await refuses(t, app, 422, 'a later failure', () => send([adding(a, 'part:f'), adding(b, 'absent')]))
    }
    const { body } = await send([adding(a, 'part:f'), adding(b, 'part:f')])
    t.equal((await awaitBatch(app, body.id)).status, 'committed')
    await app.service.sweep()
    for (const id of [a, b]) t.equal((await app.get(`/collections/${id}/files/f.txt`)).text, a)
  })

t.test('batches that name collections in opposite orders all succeed', async (t) => {
  const ids = await pair()
  const inOrder = (n) => (n % 2 ? ids : ids.toReversed()).map((id) => adding(id, file, `${n}`))
  const answers = await Promise.all(times(20, (n) => submit(app, inOrder(n))))
  t.strictSame(statuses({ results: answers }), Array(20).fill(201))
  const [first, second] = await stored(...ids)
  t.strictSame([first.length, first], [20, second])
})

/** Submits a batch, and waits until it has shown progress. It cannot end before the gate is opened. */
async function underWay(atomic) {
  const id = await app.collection()
  const linkNames = [...times(4, (n) => `slow${n}`), 'gate', 'last']
  await gate.shut()
  const accepted = await submitAsync(app, { atomic, requests: linkNames.map((name) => adding(id, file, name)) })
  const batch = await awaitBatch(app, accepted.body.id, ({ progress }) => progress.done > 0)
  return { id, linkNames, accepted, batch }
}

t.test('progress moves while an atomic batch runs', async (t) => {
  const { id, linkNames, accepted, batch } = await underWay(true)
  t.strictSame([accepted.status, accepted.headers.get('location'), accepted.body.status], [202, batch.url, 'queued'])
  t.has(batch, { status: 'running', complete: false, progress: { total: 6 } })
  t.strictSame(await stored(id), [[]])
  t.match((await app.get('/batches?complete=false')).body, { length: 1, 0: { id: batch.id, results: undefined } })
  await gate.open()
  t.has(await awaitBatch(app, batch.id), { status: 'committed', progress: { done: 6 }, results: { length: 6 } })
  t.strictSame(await stored(id), [linkNames])
  await refuses(t, app, 409, 'too late to cancel', () => app.request('POST', `${batch.url}/cancel`))
})

for (const atomic of [true, false])
  t.test(`a cancelled batch keeps only what it has results for (atomic: ${atomic})`, async (t) => {
    const { id, linkNames, batch } = await underWay(atomic)
    const { body: queued } = await submitAsync(app, [adding(id, file, 'queued')])
    for (const { url } of [queued, batch]) t.equal((await app.request('POST', `${url}/cancel`)).status, 200)
    await gate.open()
    await awaitBatch(app, (await submitAsync(app, [adding(id, file, 'after')])).body.id)
    const { status, results } = await awaitBatch(app, batch.id)
    t.equal(status, 'cancelled')
    t.strictSame(await stored(id), [[...linkNames.slice(0, atomic ? 0 : results.length), 'after']])
  })

t.test('an asynchronous batch that fails keeps nothing and says why', async (t) => {
  const id = await app.collection()
  const { body } = await submitAsync(app, [adding(id, file), adding(id, 'absent')])
  const batch = await awaitBatch(app, body.id)
  t.strictSame([batch.status, batch.errors, statuses(batch), await stored(id)], ['failed', true, [424, 422], [[]]])
})

t.test('batches are searched, and expire', async (t) => {
  const id = await app.collection()
  const ids = []
  for (const days of [31, 10, 0]) {
    const { body } = await submit(app, [adding(id, file)])
    await app.sql`update batches set created_at = now() - make_interval(days => ${days}) where id = ${body.id}`
    ids.push(body.id)
  }
  await app.service.sweep()
  const [expired, older, newer] = ids
  isProblem(t, await app.get(`/batches/${expired}`), [404, 410])
  const lastWeek = new Date(Date.now() - 7 * 86_400_000).toISOString()
  for (const [query, expected] of [
    ['limit=1', [newer, older]],
    [`start=${lastWeek}`, [newer]],
    [`end=${lastWeek}&complete=true`, [older]],
    ['complete=false', []],
  ]) {
    const found = (await pages(app, `/batches?collection=${id}&${query}`)).flatMap(({ body }) => body)
    t.strictSame(
      found.map((batch) => batch.id),
      expected,
      query,
    )
  }
  isProblem(t, await app.get('/batches?start=yesterday'), 400)
  t.equal((await app.document(id)).length, 3)
})

t.test('a part that two requests name is as private as either asks', async (t) => {
  const [first, second] = [await app.collection(), await app.collection()]
  const batch = [`${first}/files`, `${second}/files?private=true`].map((path) => ({
    method: 'POST',
    url: `/collections/${path}`,
    body: ['part:a'],
  }))
  await app.request('POST', '/batches', { body: form({ batch }, { a: ['a', 'a'] }) })
  t.match((await app.get(`/files?collection=${first}`)).body, [{ private: true }])
})

t.test('a request in a batch is read as strictly as one on its own', async (t) => {
  const url = `/collections/${await app.collection()}/files`
  t.equal((await submit(app, [{ method: 'POST', url, body: `{"file":"${file}","name":"\ud800"}` }])).status, 422)
  t.equal((await submit(app, [{ method: 'PATCH', url: `${url}?base=%20`, body: [] }])).status, 400)
})

t.test('a batch of reads takes no lock, holds no writer back, and sees one version', async (t) => {
  const own = await startApp(t, { SHEAF_DATABASE_CONNECTIONS: '4' })
  const { id: file } = await own.upload()
  const id = await own.collection([file])
  const reads = (count) => times(count, () => ({ method: 'GET', url: `/collections/${id}/files` }))
  await own.sql.begin(async (sql) => {
    await sql`select from collections for update`
    t.strictSame(statuses((await submit(own, reads(2))).body), [200, 200], 'beside a writer that holds the lock')
  })
  let isReading = true
  const batches = Promise.all(times(3, () => submit(own, reads(200)))).finally(() => {
    isReading = false
  })
  let writes = 0
  while (isReading) await own.patch(id, [{ op: 'add', path: '/0/meta/n', value: ++writes }])
  t.ok(writes > 3, 'writes went on meanwhile')
  for (const { body } of await batches) t.equal(new Set(body.results.map(({ body }) => JSON.stringify(body))).size, 1)
})
