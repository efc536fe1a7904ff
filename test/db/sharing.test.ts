import { randomUUID } from 'node:crypto'
import fc from 'fast-check'
import t from 'tap'
import { startApp } from '../support/app.js'
import { append, names, times } from '../support/state.js'

const app = await startApp(t)
const file = await app.upload('a.txt')
const add = (id, name, headers = {}) => app.patch(id, [append({ file: file.id, name })], { headers })
const statuses = (answers) => answers.map(({ status }) => status)
const transactionsOf = async (ids) =>
  (await app.sql`select distinct xmin::text from batches where collections && ${ids}::text[]`).length

t.test('patches that share a transaction each have their own version, result and refusal', async (t) => {
  const ids = await Promise.all(times(3, () => app.collection()))
  const sent = times(90, (n) => [ids[n % 3], n % 10 ? `${n}` : '../bad'])
  const answers = await Promise.all(sent.map(([id, name]) => add(id, name, { 'idempotency-key': randomUUID() })))
  t.strictSame(
    statuses(answers),
    sent.map(([, name]) => (name === '../bad' ? 422 : 200)),
  )
  t.ok((await transactionsOf(ids)) < 81, 'some did share')
  for (const id of ids) {
    const own = answers
      .filter(({ body }) => body.collection === id && body.status === 'committed')
      .sort((a, b) => a.body.version - b.body.version)
    t.strictSame(
      own.map(({ body }) => body.version),
      times(27, (n) => n + 1),
    )
    t.strictSame(
      names(await app.document(id)),
      own.map(({ body }) => body.results[0].link.name),
    )
    t.strictSame(
      names((await app.get(`/collections/${id}/files?version=10`)).body),
      names(await app.document(id)).slice(0, 10),
    )
    t.has((await app.get(`/collections/${id}`)).body, { version: 27, count: 27, size: 27 * file.size })
    t.strictSame(
      (await app.get(`/collections/${id}/history`)).body.slice(0, 27).map(({ batch }) => batch),
      own.map(({ body }) => body.id).reverse(),
    )
  }
})

t.test('appends that have read ahead see what was written before their turn', async (t) => {
  const name = fc.nat(25).map(String)
  const kind = fc.constantFrom('append', 'append', 'append', 'remove', 'move', 'rename')
  const rounds = fc.sample(fc.array(fc.tuple(kind, name, name), { minLength: 24, maxLength: 24 }), {
    seed: 7,
    numRuns: 25,
  })
  const patchOf = ([kind, a, b]) =>
    ({
      append: [...new Set([a, b])].map((name) => append({ file: file.id, name })),
      remove: [{ op: 'remove', path: `/name=${a}` }],
      move: [{ op: 'move', from: `/name=${a}`, path: '/-' }],
      rename: [{ op: 'replace', path: `/name=${a}/name`, value: b }],
    })[kind]
  /** The names afterwards, unless it must be refused. */
  function applied(order, [kind, a, b]) {
    const rest = order.filter((name) => name !== a)
    if (kind === 'append') return order.includes(a) || order.includes(b) ? undefined : [...new Set([...order, a, b])]
    if (!order.includes(a) || (kind === 'rename' && rest.includes(b))) return undefined
    return { remove: rest, move: [...rest, a], rename: order.map((name) => (name === a ? b : name)) }[kind]
  }
  const ids = []
  let commits = 0
  for (const steps of rounds) {
    const id = await app.collection()
    ids.push(id)
    // With a key of its own, one comes to the lock a round trip after the others.
    const keyed = (n) => ({ headers: n % 3 ? {} : { 'idempotency-key': randomUUID() } })
    const answers = await Promise.all(steps.map((step, n) => app.patch(id, patchOf(step), keyed(n))))
    const changes = answers.filter(({ body }) => Object.values(body.changes ?? {}).some(Boolean))
    const states = [[]]
    for (const answer of changes.sort((a, b) => a.body.version - b.body.version))
      states.push(applied(states.at(-1), steps[answers.indexOf(answer)]) ?? ['wrongly accepted'])
    const wronglyRefused = steps.filter(
      (step, n) =>
        answers[n].status >= 500 || (answers[n].status !== 200 && states.every((order) => applied(order, step))),
    )
    const { version, count } = (await app.get(`/collections/${id}`)).body
    t.strictSame(
      { order: names(await app.document(id)), version, count, wronglyRefused },
      { order: states.at(-1), version: changes.length, count: states.at(-1).length, wronglyRefused: [] },
    )
    commits += changes.length
  }
  t.ok((await transactionsOf(ids)) < commits / 2, 'most did share')
})

t.test('guards, rules and idempotency keys hold between those that share', async (t) => {
  const [guarded, ruled, ...others] = await Promise.all(times(12, () => app.collection()))
  await app.request('PATCH', `/collections/${ruled}`, { json: { rules: { maxSize: 5 * file.size } } })
  const once = { 'idempotency-key': randomUUID() }
  const successes = async (pending) => statuses(await Promise.all(pending)).filter((status) => status === 200).length
  t.strictSame(
    await Promise.all([
      successes(times(20, (n) => add(guarded, `${n}`, { 'if-match': '"0"' }))),
      successes(times(20, (n) => add(ruled, `${n}`))),
      successes(others.map((id) => add(id, 'a', once))),
    ]),
    [1, 5, 1],
  )
})

t.test('of patches with one If-Unmodified-Since, one wins', async (t) => {
  const id = await app.collection()
  await app.sql`update collections set updated_at = '2020-01-01' where id = ${id}`
  const guard = { 'if-unmodified-since': new Date('2021-01-01').toUTCString() }
  // Those that only test keep the others waiting, and so make them share.
  const tests = times(10, () => app.patch(id, [{ op: 'test', path: '', value: [] }]))
  const answers = await Promise.all(times(20, (n) => add(id, `${n}`, guard)))
  await Promise.all(tests)
  t.strictSame(statuses(answers).sort(), [200, ...times(19, () => 412)])
})

t.test("one member's fault, or a lock that it waits for, is no other's", async (t) => {
  const [locked, ...ids] = await Promise.all(times(5, () => app.collection()))
  await app.sql`alter table links add constraint no_poison check (name <> 'poison') not valid`
  let waiting: ReturnType<typeof add>[] = []
  await app.sql.begin(async (holder) => {
    await holder`select from collections where id = ${locked} for update`
    const sending = times(60, (n) =>
      n % 20 === 7 ? add(locked, `${n}`) : add(ids[n % 4], n === 30 ? 'poison' : `${n}`),
    )
    waiting = sending.filter((_, n) => n % 20 === 7)
    const answers = await Promise.all(sending.filter((_, n) => n % 20 !== 7))
    t.strictSame(
      statuses(answers).filter((status) => status !== 200),
      [500],
    )
  })
  t.strictSame(statuses(await Promise.all(waiting)), [200, 200, 200])
  t.equal((await Promise.all(ids.map((id) => app.document(id)))).flat().length, 56)
})
