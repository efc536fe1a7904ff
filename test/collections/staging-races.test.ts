import t from 'tap'
import { startApp } from '../support/app.js'
import { installGate, submit } from '../support/batches.js'
import { commit, discard, expire, pathOf, setRules, stage, uploading } from '../support/forms.js'
import { serve } from '../support/process.js'
import { names } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const other = await app.instance()
const gate = await installGate(app.sql)
const backends = (condition) =>
  app.sql.unsafe(`select from pg_stat_activity where datname = current_database() and ${condition}`)

/** Holds a commit in mid-write until `rival` has ended or waits for a lock. Gives both outcomes. */
async function during(staged, rival) {
  await gate.shut()
  const first = commit(app, staged)
  await until('the commit is at the gate', async () => (await backends("wait_event = 'PgSleep'")).length)
  let hasEnded = false
  const second = Promise.resolve(rival()).finally(() => {
    hasEnded = true
  })
  await until('its rival waits', async () => hasEnded || (await backends("wait_event_type = 'Lock'")).length)
  await gate.open()
  return Promise.all([first, second])
}

t.test('a commit that is under way wins', async (t) => {
  const rivals = {
    'a second commit': [200, (staged) => commit(other, staged)],
    'a discard': [409, (staged) => discard(other, staged)],
    'a rule': [
      200,
      ({ collection }) => other.request('PATCH', `/collections/${collection}`, { json: { rules: { maxCount: 0 } } }),
    ],
    'expiry and clean-up': [undefined, (staged) => expire(app, staged).then(() => other.service.sweep())],
    'clean-up of its collection': [undefined, () => other.service.sweep()],
  }
  for (const [label, [status, rival]] of Object.entries(rivals)) {
    const { id } = (await app.request('POST', '/collections', { json: { temporary: true } })).body
    const staged = await stage(app, id, uploading(['gate'], label))
    await app.sql`update collections set updated_at = now() - interval '2 days' where id = ${id}`
    const [first, second] = await during(staged, () => rival(staged))
    t.strictSame([first.status, second?.status], [200, status], label)
    if (label === 'a second commit') t.equal(second.text.replaceAll(other.url, app.url), first.text)
    t.equal((await app.get(`/collections/${id}/files/gate`)).text, `${label}gate`)
  }
})

t.test('a commit that comes second loses, and writes nothing', async (t) => {
  const rivals = {
    'a discard': [404, (tx, { id }) => tx`delete from staged_edits where id = ${id}`],
    expiry: [410, (tx, staged) => expire({ sql: tx }, staged)],
    'a rule': [
      422,
      (tx, { collection }) => tx`update collections set rules = '{"maxCount": 0}' where id = ${collection}`,
    ],
  }
  for (const [label, [status, rival]] of Object.entries(rivals)) {
    const staged = await stage(app, await app.collection(), uploading(['late'], label))
    const [pending] = await app.sql.begin(async (tx) => {
      await rival(tx, staged)
      const waiting = commit(other, staged)
      await until('the commit waits', async () => (await backends("wait_event_type = 'Lock'")).length)
      return [{ waiting }]
    })
    t.strictSame([(await pending.waiting).status, await app.document(staged.collection)], [status, []], label)
  }
})

t.test('an edit outlives the instance that staged it', async (t) => {
  const doomed = await serve(t, app.environment)
  const staged = await stage(doomed, await app.collection(), uploading(['kept']))
  await doomed.kill('SIGKILL')
  await other.service.sweep()
  t.equal((await commit(other, staged)).status, 200)
  t.equal((await other.get(`/collections/${staged.collection}/files/kept`)).text, 'kept')
})

t.test('of two edits that pass maxCount only alone, one commits', async (t) => {
  const id = await setRules(app, await app.collection(), { maxCount: 1 })
  const [a, b] = [await stage(app, id, uploading(['gate'])), await stage(app, id, uploading(['b']))]
  t.has(await during(a, () => commit(other, b)), [{ status: 200 }, { status: 422, body: { rule: 'maxCount' } }])
})

t.test('a commit whose connection dies leaves the edit whole, for another instance', async (t) => {
  const staged = await stage(app, await app.collection(), uploading(['gate']))
  await during(
    staged,
    () =>
      app.sql`select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`,
  )
  t.has(await commit(other, staged), { status: 200, body: { version: 1 } })
  t.equal((await other.get(`/collections/${staged.collection}/files/gate`)).text, 'gate')
})

t.test('the editors of one form commit together or not at all', async (t) => {
  const ids = [await app.collection(), await app.collection()]
  const edits = await Promise.all(ids.map((id) => stage(app, id, uploading(['a']))))
  const send = async () =>
    (
      await submit(
        app,
        edits.map((edit) => ({ method: 'POST', url: `${pathOf(edit)}/commit` })),
      )
    ).status
  const documents = () => Promise.all(ids.map(async (id) => names(await app.document(id))))
  await setRules(app, ids[1], { maxCount: 0 })
  t.strictSame([await send(), await documents()], [422, [[], []]])
  await setRules(app, ids[1], null)
  t.strictSame([await send(), await send(), await documents()], [201, 201, [['a'], ['a']]])
})
