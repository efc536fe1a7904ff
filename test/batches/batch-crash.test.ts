import postgres from 'postgres'
import t from 'tap'
import { ADMIN_KEY } from '../support/app.js'
import { adding, awaitBatch, installGate, statuses, submitAsync } from '../support/batches.js'
import { form } from '../support/http.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, serve, tempFolder } from '../support/process.js'
import { names, times } from '../support/state.js'
import { until } from '../support/until.js'

const database = await createDatabase()
const sql = postgres(database.url, { max: 1, onnotice: () => {} })
atEnd(t, () => sql.end().then(database.drop))
const env = { DATABASE_URL: database.url, SHEAF_ADMIN_KEY: ADMIN_KEY, SHEAF_DATA_DIR: await tempFolder(t) }
let running = await serve(t, env)
const gate = await installGate(sql)
const { id: file } = await running.upload()

for (const [atomic, successor] of [
  [true, 'a restart'],
  [false, 'two other instances'],
])
  t.test(`after kill -9, ${successor} finish a batch exactly once (atomic: ${atomic})`, async (each) => {
    const id = await running.collection()
    // A link without a name gets a free one, so a request that ran twice would leave one link more.
    const linkNames = [undefined, ...times(4, (n) => `slow${n}`), 'gate', undefined]
    await gate.shut()
    const requests = linkNames.map((name) => adding(id, file, name))
    const { body: begun } = await submitAsync(running, { atomic, requests })
    await awaitBatch(running, begun.id, ({ progress }) => progress.done > 0)
    const { body: queued } = await running.request('POST', '/batches', {
      body: form({ batch: [adding(id, 'part:f')] }, { f: ['attached', id] }),
      headers: { prefer: 'respond-async' },
    })
    const others = atomic ? [] : await Promise.all(times(2, () => serve(t, env)))
    await running.kill('SIGKILL')
    await gate.open()
    running = others[0] ?? (await serve(t, env))

    each.strictSame(statuses(await awaitBatch(running, begun.id)), Array(7).fill(200))
    each.equal((await awaitBatch(running, queued.id)).status, 'committed')
    const expected = ['file.txt', ...linkNames.slice(1, -1), 'file (2).txt', 'attached']
    each.strictSame(names(await running.document(id)), expected)
    each.equal((await running.get(`/collections/${id}/files/attached`)).text, id)
  })

t.test('a batch that keeps killing its instance is failed, and the next one runs', async (each) => {
  const own = await createDatabase()
  const ownSql = postgres(own.url, { max: 1, onnotice: () => {} })
  atEnd(each, () => ownSql.end().then(own.drop))
  const twice = { ...env, DATABASE_URL: own.url, SHEAF_DATA_DIR: await tempFolder(each), SHEAF_BATCH_ATTEMPTS: '2' }
  let server = await serve(each, twice)
  const ownGate = await installGate(ownSql)
  const [id, { id: ownFile }] = [await server.collection(), await server.upload()]
  await ownGate.shut()
  const { body: killer } = await submitAsync(server, [adding(id, ownFile, 'gate')])
  const { body: next } = await submitAsync(server, [adding(id, ownFile, 'next')])
  for (const attempt of [1, 2]) {
    const atGate = () =>
      ownSql`select pid from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`
    await until(`attempt ${attempt} is at the gate`, async () => (await atGate()).length)
    await server.kill('SIGKILL')
    for (const { pid } of await atGate()) await ownSql`select pg_terminate_backend(${pid}, 5000)`
    server = await serve(each, twice)
  }
  each.match(await awaitBatch(server, killer.id), {
    status: 'failed',
    error: { detail: 'died each of the last 2 times' },
  })
  each.equal((await awaitBatch(server, next.id)).status, 'committed')
  each.strictSame(names(await server.document(id)), ['next'])
})
