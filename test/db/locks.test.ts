import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { startApp } from '../support/app.js'
import { adding, awaitBatch, submit, submitAsync } from '../support/batches.js'
import { append, isProblem, names, times } from '../support/state.js'
import { until } from '../support/until.js'

// Four connections for writes.
const app = await startApp(t, { SHEAF_DATABASE_CONNECTIONS: '6' })
const file = await app.upload()
const add = (id, name, { by = app, headers = {} } = {}) => by.patch(id, [append({ file: file.id, name })], { headers })
const newKey = async (more = {}) =>
  (await app.request('POST', '/keys', { json: { name: 'k', access: 'write', ...more } })).body
const lockRows = (table, ids) => (sql) => sql`select from ${sql(table)} where id in ${sql(ids)} for update`
const someoneWaits = () =>
  until('a write waits', async () => {
    const waiting = await app.sql`
      select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`
    return waiting.length
  })

/** Holds a stranger's lock while `meanwhile` runs. */
const holding = (lock, meanwhile) =>
  app.sql.begin(async (sql) => {
    await lock(sql)
    return { result: await meanwhile() }
  })

const [stuck, free] = [await app.collection(), await app.collection()]
const many = await Promise.all(times(12, () => app.collection()))
const linked = await Promise.all(times(12, (n) => app.upload(`linked-${n}`)))
await app.patch(
  stuck,
  linked.map(({ id }) => append(id)),
)
const locked = await app.upload('locked')
const capped = await newKey({ quota: 1000 })
const scoped = await newKey({ collections: many })
const once = { 'idempotency-key': randomUUID() }
const inStuck = lockRows('collections', [stuck])

for (const [label, lock, write] of [
  ['patches', inStuck, (n) => add(stuck, `patch ${n}`)],
  ['patches of many collections', lockRows('collections', many), (n) => add(many[n], 'one')],
  ['repeats of one request', inStuck, () => add(stuck, 'once', { headers: once })],
  ['batches', inStuck, (n) => submit(app, [adding(free, file.id, `b${n}`), adding(stuck, file.id, `b${n}`)])],
  ['deletions of linked files', inStuck, (n) => app.request('DELETE', `/files/${linked[n].id}?force=true`)],
  ['links to a locked file', lockRows('files', [locked.id]), (n) => app.patch(many[n], [append(locked.id)])],
  [
    "a scoped key's named links to a locked file",
    lockRows('files', [locked.id]),
    (n) => app.as(scoped.key).patch(many[n], [append({ file: locked.id, name: 'named' })]),
  ],
  [
    'uploads of a locked key',
    lockRows('keys', [capped.id]),
    () => app.as(capped.key).request('POST', '/files?name=a', { body: 'a' }),
  ],
]) {
  t.test(`${label} wait without keeping others waiting`, async (t) => {
    const key = await newKey()
    const { result } = await holding(lock, async () => {
      let answered = 0
      const waiting = times(12, (n) => write(n).finally(() => answered++))
      await someoneWaits()
      t.equal((await add(free, label)).status, 200)
      t.equal((await app.request('DELETE', `/keys/${key.id}`)).status, 204)
      t.equal((await app.get('/ready')).status, 200)
      t.equal(answered, 0)
      return waiting
    })
    t.strictSame(
      (await Promise.all(result)).filter(({ status }) => status > 204).map(({ text }) => text),
      [],
    )
  })
}

t.test('queued batches pass those whose collection is locked', async (t) => {
  const { result } = await holding(lockRows('collections', many), async () => {
    const queued = []
    for (const id of many.slice(0, 3)) queued.push((await submitAsync(app, [adding(id, file.id, 'queued')])).body)
    const { body } = await submitAsync(app, [adding(free, file.id, 'queued')])
    t.equal((await awaitBatch(app, body.id)).status, 'committed')
    return queued
  })
  for (const { id } of result) t.equal((await awaitBatch(app, id)).status, 'committed')
})

t.test('a patch that waited for the lock works on what its holder left', async (t) => {
  const id = await app.collection([{ file: file.id, name: 'old' }])
  const { result } = await holding(lockRows('collections', [id]), async () => {
    const waiting = app.patch(id, [{ op: 'add', path: '/name=new/meta/seen', value: true }])
    await someoneWaits()
    await app.sql`
      update links set name = 'new', name_key = 'new' where collection = (select pk from collections where id = ${id})`
    return [waiting]
  })
  t.equal((await result[0]).status, 200)
  t.strictSame(await app.document(id), [{ file: file.id, name: 'new', meta: { seen: true } }])
})

t.test('waiters are served in the order in which they came', async (t) => {
  const id = await app.collection()
  const { result } = await holding(lockRows('collections', [id]), async () => {
    const waiting = []
    for (const name of 'abcde') {
      waiting.push(add(id, name))
      await sleep(300)
    }
    return waiting
  })
  await Promise.all(result)
  t.strictSame(names(await app.document(id)), [...'abcde'])
})

t.test('nobody waits for ever', async (t) => {
  const hasty = await app.instance({ SHEAF_DATABASE_TIMEOUT_SECONDS: '1' })
  const { result } = await holding(inStuck, () => Promise.all(times(3, (n) => add(stuck, `late ${n}`, { by: hasty }))))
  for (const answer of result) isProblem(t, answer, 503)
  t.equal((await add(stuck, 'late 0', { by: hasty })).status, 200)
  await hasty.service.close()
})
