import t from 'tap'
import { startApp } from '../support/app.js'
import { adding, submit } from '../support/batches.js'
import { applied, openFeed } from '../support/history.js'
import { append, isProblem, times } from '../support/state.js'
import { until } from '../support/until.js'

// With heartbeats an hour apart, only a notification can wake a feed.
const app = await startApp(t, { SHEAF_FEED_HEARTBEAT_SECONDS: '3600' })
const other = await app.instance()
const file = await app.upload()
const write = (instance, id) => instance.patch(id, [{ op: 'add', path: '/0', value: file.id }])
const upTo = (last) => times(last, (n) => n + 1)
const replay = (events) => events.reduce((document, { data }) => applied(document, data), [])
async function follow(t, instance, id, options = { query: '?since=0' }) {
  const feed = await openFeed(instance, id, options)
  t.teardown(feed.close)
  return feed
}

t.test('readers on each instance get every version once, in order, from writers on both', async (t) => {
  const id = await app.collection()
  const feeds = await Promise.all([app, other, other].map((instance) => follow(t, instance, id)))
  await Promise.all(times(30, (n) => write(n % 2 ? app : other, id)))
  for (const feed of feeds) {
    await feed.reaches(30)
    t.strictSame(feed.ids(), upTo(30))
    t.strictSame(replay(feed.events), await app.document(id))
  }
  t.match(feeds[0].response.headers['content-type'], /^text\/event-stream/)
})

t.test('what is not committed is not announced', async (t) => {
  const id = await app.collection()
  const feed = await follow(t, other, id, {})
  await submit(app, [adding(id, file.id, 'undone'), adding(id, 'missing')])
  await app.patch(id, [append(file.id)], { query: '?dryRun=true' })
  await write(app, await app.collection())
  await submit(app, [adding(id, file.id, 'kept')])
  await feed.reaches(1)
  t.strictSame(replay(feed.events), [{ file: file.id, name: 'kept', meta: {} }])
})

t.test('Last-Event-ID resumes with no gap or repeat while writes go on', async (t) => {
  const id = await app.collection()
  const writing = times(24, () => id).reduce((last) => last.then(() => write(app, id)), Promise.resolve())
  const events = []
  for (let turn = 0; events.length < 24; turn++) {
    const headers = { 'last-event-id': String(events.at(-1)?.id ?? 0) }
    const feed = await follow(t, turn % 2 ? app : other, id, { query: '?since=0', headers })
    await feed.reaches(events.length + 1)
    feed.close()
    events.push(...feed.events.slice(0, 3))
  }
  await writing
  t.strictSame(
    events.map((event) => event.id),
    upTo(24),
  )
  t.strictSame(replay(events), await app.document(id))
  for (const last of ['x', '25'])
    isProblem(
      t,
      await app.get(`/collections/${id}/changes`, { accept: 'text/event-stream', 'last-event-id': last }),
      400,
    )
})

t.test('a feed goes on after the listening connection is lost, time and again', async (t) => {
  const id = await app.collection()
  const feed = await follow(t, other, id)
  for (const version of [2, 4, 6]) {
    const listening = () =>
      app.sql`select pid from pg_stat_activity where datname = current_database() and query ilike 'listen%'`
    await until('both instances listen', async () => (await listening()).length === 2)
    for (const { pid } of await listening()) await app.sql`select pg_terminate_backend(${pid})`
    await write(app, id)
    await feed.reaches(version - 1)
    await write(app, id)
    await feed.reaches(version)
  }
  t.strictSame(feed.ids(), upTo(6))
})

t.test('deleting the collection ends its feed with a problem, even if it is made again at once', async (t) => {
  for (const [status, again] of [
    [404, []],
    [410, ['PUT']],
  ]) {
    const id = await app.collection()
    const feed = await follow(t, other, id)
    const url = `/collections/${id}`
    await submit(app, [{ method: 'DELETE', url }, ...again.map((method) => ({ method, url, body: {} }))])
    await feed.ends()
    t.match(feed.events, [{ event: 'error', data: { status, code: /./, detail: /./ } }])
  }
})

t.test('a quiet feed has heartbeats, and ends cleanly at shutdown', async (t) => {
  const brief = await app.instance({ SHEAF_FEED_HEARTBEAT_SECONDS: '1' })
  const feed = await follow(t, brief, await app.collection())
  await until('a heartbeat follows the opening', () => feed.comments >= 2)
  const closing = brief.service.close()
  await feed.ends()
  await closing
  t.strictSame([feed.events, feed.response.complete], [[], true])
})

t.test('a reader who stops reading is dropped, and holds up nobody', async (t) => {
  const strict = await app.instance({ SHEAF_FEED_STALL_SECONDS: '1' })
  const id = await app.collection()
  const [slow, quick] = [await follow(t, strict, id), await follow(t, strict, id)]
  slow.response.pause()
  // 16 MB in all, which is more than the sockets between them hold.
  const links = (letter) => times(125, (n) => ({ file: file.id, name: `${n}`, meta: { text: letter.repeat(16_000) } }))
  for (const letter of 'abcdefgh') await app.request('PUT', `/collections/${id}/files`, { json: links(letter) })
  await quick.reaches(8)
  // A paused socket learns that its peer has gone only by writing. Empty lines between requests are allowed.
  await until('the slow reader is dropped', () => {
    if (!slow.hasEnded) slow.response.socket.write('\r\n')
    return slow.hasEnded
  })
  t.ok(slow.events.length < 8)
  t.strictSame([quick.ids(), quick.hasEnded], [upTo(8), false])
})
