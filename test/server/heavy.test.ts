import t from 'tap'
import { ADMIN_KEY } from '../support/app.js'
import { awaitBatch, submitAsync } from '../support/batches.js'
import { slow } from '../support/checkout.js'
import { denseLinks } from '../support/dense.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, serve } from '../support/process.js'
import { append, times } from '../support/state.js'

t.test('on a 1 GiB heap, with the default limits', slow, async (t) => {
  const database = await createDatabase()
  atEnd(t, database.drop)
  const app = await serve(t, {
    DATABASE_URL: database.url,
    SHEAF_ADMIN_KEY: ADMIN_KEY,
    NODE_OPTIONS: '--max-old-space-size=1024',
  })
  const file = await app.upload()
  const headers = { 'content-type': 'application/json' }
  const statusOf = async (method, path, body, more) => {
    const answer = await fetch(app.url + path, {
      method,
      body,
      headers: { ...headers, authorization: `Bearer ${app.key}`, ...more },
    })
    for await (const _ of answer.body ?? []);
    return answer.status
  }

  await t.test('100,000 ordinary operations apply, and one of their results is read by many', async (t) => {
    const path = `/collections/${await app.collection()}`
    const link = (n) => ({
      file: file.id,
      name: `photos/2026/IMG_${n}.jpg`,
      meta: { caption: `Picture ${n}`, tags: ['a', 'b'] },
    })
    const edits = times(100_000, (n) => ({ op: 'replace', path: `/${n}/meta/caption`, value: `Photo ${n}` }))
    for (const [key, patch] of Object.entries({ add: times(100_000, (n) => append(link(n))), edits }))
      t.equal(await statusOf('PATCH', `${path}/files`, JSON.stringify(patch), { 'idempotency-key': key }), 200, key)
    const { batch } = (await app.get(`${path}/history`)).body[1]
    t.strictSame(
      await Promise.all(times(20, () => statusOf('GET', `/batches/${batch}/results/0`))),
      Array(20).fill(200),
    )
  })

  await t.test('4,000 dense links are merged with, and read by many', async (t) => {
    const id = await app.collection()
    const path = `/collections/${id}/files`
    for (let first = 0; first < 4000; first += 500)
      t.equal(
        await statusOf('POST', path, JSON.stringify(denseLinks(file, 500, 0, first)), { prefer: 'return=minimal' }),
        204,
      )
    const mark = (n) => [{ op: 'replace', path: `/${n}/meta/mark`, value: 1 }]
    await app.patch(id, mark(1))
    t.equal((await app.patch(id, mark(2000), { query: '?base=8' })).status, 200)
    t.strictSame(
      await Promise.all(times(6, () => statusOf('GET', `${path}?limit=1000&expand=file`))),
      Array(6).fill(200),
    )
  })

  await t.test('queued batches that are too much fail', async (t) => {
    const id = await app.collection(denseLinks(file, 100, 0))
    await app.request('PUT', `/collections/${id}/files`, { json: denseLinks(file, 100, 1) })
    const copies = times(3000, () => ({ op: 'copy', from: '/0', path: '/-' }))
    for (const requests of [
      times(100, (n) => ({ method: 'POST', url: `/collections/${id}/revert`, body: { to: 1 + (n % 2) } })),
      times(16, () => ({ method: 'PATCH', url: `/collections/${id}/files?dryRun=true`, body: copies })),
    ]) {
      const { body } = await submitAsync(app, requests)
      t.hasStrict(await awaitBatch(app, body.id), { status: 'failed', error: { code: 'too_much_memory' } })
    }
  })

  await t.test('eight bodies of 30 MiB each wait their turn, or are told to come back', async (t) => {
    const body = JSON.stringify(
      times(2000, (n) => ({ file: file.id, name: `${n}`, meta: { text: 'x'.repeat(15_600) } })),
    )
    const ids = await Promise.all(times(8, () => app.collection()))
    const statuses = await Promise.all(ids.map((id) => statusOf('PUT', `/collections/${id}/files`, body)))
    t.strictSame(
      [...new Set(statuses)].filter((status) => status !== 503),
      [200],
      statuses.join(),
    )
    for (const [text, status] of [
      [`[${'{},'.repeat(10_800_000)}{}]`, 413],
      ['['.repeat(31 * 2 ** 20), 422],
    ])
      t.equal(await statusOf('PUT', `/collections/${ids[0]}/files`, text), status)
  })
})
