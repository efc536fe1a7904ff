import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { startApp } from '../support/app.js'
import { adding, awaitBatch, installGate, submit, submitAsync } from '../support/batches.js'
import { commit, discard, keyFor, stage, uploading } from '../support/forms.js'
import { atEnd } from '../support/process.js'
import { startReceiver } from '../support/receiver.js'
import { append, sha256, times } from '../support/state.js'
import { sendByTus } from '../support/tus.js'
import { until } from '../support/until.js'

// With so slow a poll, whatever arrives was announced.
const app = await startApp(t, {
  SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true',
  SHEAF_WEBHOOK_POLL_SECONDS: '3600',
  SHEAF_SWEEP_SECONDS: '3600',
})
const { sql } = app
const settled = () =>
  until('all is delivered', async () => !(await sql`select from deliveries where status = 'pending'`).length, 15_000)

async function listening(t, filters = {}, instance = app) {
  const receiver = await (await startReceiver(t)).subscribe(instance, filters)
  atEnd(t, () => app.request('DELETE', receiver.path))
  /** The events since the last call, in short. */
  const heard = async () => {
    await settled()
    receiver.last = receiver.got.splice(0)
    return receiver.last
      .map(({ type, data }) => `${type} ${data.name ?? data.version ?? data.status ?? ''}`.trim())
      .sort()
  }
  return Object.assign(receiver, { heard })
}

t.test('every way of changing things has its events, and nothing else has', async (t) => {
  const receiver = await listening(t)
  const hears = async (label, ...events) => t.strictSame(await receiver.heard(), events, label)
  const id = await app.collection()
  await hears('creation', 'collection.created 0')
  const once = { headers: { 'idempotency-key': 'once' } }
  const { body: batch } = await app.patch(id, uploading(['a', 'b']), once)
  await hears('a patch', 'collection.changed 1', 'file.created a', 'file.created b')
  const [a, b] = batch.results.map(({ file }) => file)
  const dataOf = (isIt) => receiver.last.find(({ data }) => isIt(data)).data
  const changes = { added: 2, updated: 0, removed: 0, moved: 0 }
  t.strictSame(
    dataOf(({ version }) => version),
    { collection: id, version: 1, changes, batch: batch.id },
  )
  t.strictSame(
    dataOf(({ name }) => name === 'a'),
    { file: a.id, name: 'a', type: a.type, size: 1, sha256: sha256('a') },
  )
  t.strictSame(Object.keys(JSON.parse(receiver.last[0].body)), ['type', 'timestamp', 'data'])

  const failing = { method: 'PATCH', url: `/collections/${id}/files`, body: [{ op: 'remove', path: '/99' }] }
  await app.patch(id, uploading(['a', 'b']), once)
  await app.patch(id, uploading(['dry']), { query: '?dryRun=true' })
  await app.patch(id, [{ op: 'move', from: '/0', path: '/0' }])
  await app.patch(id, failing.body)
  await submit(app, [adding(id, a.id, 'undone'), failing])
  await app.request('PATCH', `/files/${a.id}`, { json: { private: false } })
  await hears('a replay, a dry run, no change, a refusal and a rollback')

  await submit(app, { atomic: false, requests: [adding(id, a.id, 'c'), failing] })
  await hears('independent requests', 'collection.changed 2')
  await awaitBatch(app, (await submitAsync(app, [adding(id, a.id, 'd')])).body.id)
  await hears('a queued batch', 'batch.completed committed', 'collection.changed 3')
  await awaitBatch(app, (await submitAsync(app, [adding(id, a.id, 'e'), failing])).body.id)
  await hears('one that fails', 'batch.completed failed')
  await app.request('POST', `/collections/${id}/revert`, { json: { to: 1 } })
  await hears('a revert', 'collection.changed 4')

  const stager = await keyFor(app, 'stage', [id])
  const staged = await stage(stager, id, uploading(['kept']))
  await discard(app, await stage(stager, id, uploading(['dropped'])))
  const loose = await stager.upload('loose')
  await app.service.sweep()
  await hears('files that are held back')
  await Promise.all([commit(app, staged), commit(app, staged)])
  await hears('their commit', 'collection.changed 5', 'file.created kept')
  await app.request('PATCH', `/files/${loose.id}`, { json: { temporary: false } })
  await hears('their release', 'file.created loose')

  await sendByTus(app, Buffer.from('tus'), { metadata: { filename: 'tus' } })
  const { text: url } = await app.request('PUT', '/limited', { body: 'x', headers: { 'max-downloads': '1' } })
  const spare = await app.upload('spare')
  await hears('uploads', 'file.created limited', 'file.created spare', 'file.created tus')
  await app.as().request('DELETE', spare.deleteUrl)
  await hears('a deletion URL', 'file.deleted spare')
  await app.get(url.trim())
  await app.service.sweep()
  await hears('the last download', 'file.deleted limited')
  await sql`update releases set released_at = 'epoch' where not from_link`
  await app.service.sweep()
  await hears('a temporary file', 'file.deleted tus')

  const other = await app.collection([b.id])
  await receiver.heard()
  await app.request('DELETE', `/files/${b.id}?force=true`)
  await hears('a forced deletion', 'collection.changed 2', 'collection.changed 6', 'file.deleted b')
  await app.request('DELETE', `/collections/${other}`)
  await hears("a collection's deletion", 'collection.deleted')
  await app.request('POST', '/collections', { json: { id: other, temporary: true } })
  await sql`update collections set updated_at = 'epoch' where temporary`
  await app.service.sweep()
  await hears('a temporary one under the same id', 'collection.created 3', 'collection.deleted')
  t.strictSame(receiver.unverified, [])
})

t.test('filters', async (t) => {
  const [id, other] = [await app.collection(), await app.collection()]
  const own = await listening(t, { collections: [id] })
  const files = await listening(t, { collections: [id], events: ['file.created'] })
  const off = await listening(t, { enabled: false })
  const { body } = await app.patch(id, uploading(['x']))
  for (const each of [id, other])
    await awaitBatch(app, (await submitAsync(app, [adding(each, body.results[0].file.id, 'y')])).body.id)
  t.strictSame(await own.heard(), ['batch.completed committed', 'collection.changed 1', 'collection.changed 2'])
  t.strictSame(await files.heard(), ['file.created x'])
  t.strictSame(await off.heard(), [])
})

t.test('a webhook adds no statement to a write, however many files it has', async (t) => {
  const statementsFor = async (count) => {
    const id = await app.collection()
    let statements = 0
    const note = ({ query }) => {
      if (!/from "jobs"|"waitMs"|update "deliveries"|pg_notify|pg_stat_activity|^;$/.test(query)) statements++
    }
    subscribe('tracing:postgres:query:asyncEnd', note)
    await app.patch(id, uploading(times(count, String), id))
    unsubscribe('tracing:postgres:query:asyncEnd', note)
    return statements
  }
  const without = await statementsFor(2)
  const receiver = await listening(t, { events: ['file.created', 'collection.changed'] })
  t.strictSame([await statementsFor(2), await statementsFor(60)], [without, without])
  t.equal((await receiver.heard()).length, 64)
})

t.test('no write commits after a 201 without its event', async (t) => {
  const [id, file, second] = [await app.collection(), await app.upload(), await app.instance()]
  const gate = await installGate(sql)
  await gate.shut()
  // Its first request has looked for webhooks by the time that its second is at the gate.
  const writing = submit(app, [adding(id, file.id, 'early'), adding(id, file.id, 'gate')])
  await until(
    'it is at the gate',
    async () =>
      (await sql`select from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()`).length,
  )
  const creating = listening(t, {}, second)
  await until('the webhook is stored', async () => (await sql`select from webhooks`).length)
  t.equal(await Promise.race([creating, sleep(300, 'waits')]), 'waits')
  t.equal((await app.patch(await app.collection(), [append(file.id)])).status, 200, 'other writes go on')
  await gate.open()
  await Promise.all([creating, writing])
  await app.patch(id, [append({ file: file.id, name: 'late' })])
  const receiver = await creating
  t.ok((await receiver.heard()).includes('collection.changed 3'))
})
