import t from 'tap'
import { openFeed } from '../support/history.js'
import { ownServer } from '../support/own-server.js'
import { append, names } from '../support/state.js'
import { until } from '../support/until.js'
import { askAt, startAt } from './support.js'

const first = await ownServer(t)
const second = await ownServer(t, first)
await second.follow(first)
await first.start()
await second.start()
const urlOf = (...servers) => `postgres://postgres@${servers.map(({ address }) => address)}/postgres`

// With heartbeats an hour apart, only a notification can wake a feed.
const reader = await startAt(t, urlOf(second, first), { SHEAF_FEED_HEARTBEAT_SECONDS: '3600' })
const shared = { SHEAF_DATA_DIR: reader.env.SHEAF_DATA_DIR }
const writer = await startAt(t, `${urlOf(first, second)}?target_session_attrs=read-write`, shared)
const single = await startAt(t, urlOf(first), shared)
const file = await writer.upload()
const id = await writer.collection()
const written = []

const allAnswer = (status, ...apps) =>
  Promise.all(apps.map((app) => until(`/ready is ${status}`, async () => (await app.get('/ready')).status === status)))
const write = (app, name) => app.patch(id, [append({ file: file.id, name })])

async function recovers(t, ...apps) {
  await allAnswer(200, reader, ...apps)
  const feed = await openFeed(reader, id, { query: '?since=0' })
  t.teardown(feed.close)
  for (const app of [...apps, ...apps]) {
    const name = `${written.length}`
    await until('a write is taken', async () => (await write(app, name)).status === 200)
    await feed.reaches(written.push(name))
  }
  t.strictSame(names(await reader.document(id)), written)
}

t.test('a standby is passed over, and refused when it is all there is', async (t) => {
  await recovers(t, writer, single)
  await t.rejects(startAt(t, urlOf(second)), /must lead to a primary/)
  t.same(await askAt(urlOf(second), 'select pg_is_in_recovery() as standby'), { standby: true }, 'a command may read')
})

t.test('a server turns read-only, and back', async (t) => {
  await first.configure('default_transaction_read_only', 'on')
  await allAnswer(503, single, writer, reader)
  t.equal((await write(single, 'refused')).status, 503)
  await first.configure('default_transaction_read_only', 'off')
  await recovers(t, writer, single)
})

t.test('the primary becomes a standby, and the other is promoted', async (t) => {
  await first.stop()
  await first.follow(second)
  await first.start()
  await allAnswer(503, single, writer, reader)
  t.equal((await write(writer, 'refused')).status, 503)
  await second.query('select pg_promote()')
  await recovers(t, writer)
  t.equal((await single.get('/ready')).status, 503)
})

t.test('the primary is made read-only but stays up, and the first is promoted again', async (t) => {
  await second.configure('default_transaction_read_only', 'on')
  const [{ lsn }] = await second.query('select pg_current_wal_lsn() as lsn')
  await until(
    'it has caught up',
    async () => (await first.query(`select where pg_last_wal_replay_lsn() >= '${lsn}'`)).length,
  )
  await first.query('select pg_promote()')
  await recovers(t, writer, single)
})
