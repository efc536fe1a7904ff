import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import fc from 'fast-check'
import t from 'tap'
import { positionsBetween } from '../../src/patch/positions.js'
import { startApp } from '../support/app.js'
import { setRules } from '../support/forms.js'
import { form } from '../support/http.js'
import { append, linksTo, names, times } from '../support/state.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const file = await app.upload()
const id = await app.collection(
  linksTo(
    file,
    times(20_000, (i) => `link-${i}`),
  ),
)

/** How many statements a patch takes, and how many rows they return or change. */
async function costOf(operations, collection = id) {
  const cost = { statements: 0, rows: 0 }
  const count = (query) => {
    // These go by the clock: the queues' polls, and the leases' watch and heartbeat.
    if (/from "jobs"|"waitMs"|pg_notify|pg_stat_activity|^;$/.test(query.query)) return
    cost.statements++
    cost.rows += query.count ?? 0
  }
  subscribe('tracing:postgres:query:asyncEnd', count)
  const answer = await app.patch(collection, operations)
  unsubscribe('tracing:postgres:query:asyncEnd', count)
  if (answer.status !== 200) throw new Error(answer.text)
  return cost
}

const mixed = (size, start, path) =>
  times(size / 5, (i) => [
    { op: 'add', path: `${path(start + 5 * i)}/meta/seen`, value: true },
    { op: 'move', from: path(start + 5 * i + 1), path: path(start + 5 * i + 4) },
    { op: 'replace', path: `${path(start + 5 * i + 2)}/name`, value: `renamed-${start}-${i}` },
    { op: 'remove', path: path(start + 5 * i + 3) },
    append({ file: file.id, name: `new-${start}-${i}` }),
  ]).flat()

for (const [kind, start, path] of [
  ['selector', 0, (i) => `/name=link-${i}`],
  ['index', 10_000, (i) => `/${i}`],
]) {
  t.test(`a patch by ${kind} costs what it touches`, async (t) => {
    const few = await costOf(mixed(10, start, path))
    const many = await costOf(mixed(1000, start + 100, path))
    t.ok(few.statements > 3, 'statements are seen')
    t.equal(many.statements, few.statements, 'as many statements for 1,000 operations as for 10')
    t.ok(few.rows < 50 && many.rows < 3000, `rows read and written: ${few.rows} and ${many.rows}`)
  })
}

t.test('rules add no statement for each operation', async (t) => {
  const rules = { types: ['text/plain'], maxFileSize: 100, maxCount: 1000, maxSize: 100_000 }
  const costOfLinking = async (count) => {
    const parts = Object.fromEntries(times(count, (i) => [i, [`${i}.txt`, `${i} of ${count}`]]))
    const { results } = (await app.request('POST', '/files', { body: form({}, parts) })).body
    const ruled = await setRules(app, await app.collection(), rules)
    return (
      await costOf(
        results.map(({ file }) => append(file.id)),
        ruled,
      )
    ).statements
  }
  t.equal(await costOfLinking(200), await costOfLinking(5))
})

t.test("a one-link edit adds history of that edit's size", async (t) => {
  const { body } = await app.patch(id, [{ op: 'add', path: '/name=link-19000/meta/caption', value: 'Dawn' }])
  const [{ size }] =
    await app.sql`select length(rows_out) + length(rows_in) as size from versions where batch = ${body.id}`
  t.ok(size > 0 && size < 200, `${size} bytes`)
})

t.test('a collection whose positions have grown too long is renumbered, and keeps its order', async (t) => {
  const order = times(8, (i) => `n${i}`)
  const crowded = await app.collection(linksTo(file, order))
  // What thousands of inserts into the newest gap would leave.
  const pair = positionsBetween(null, null, 5).slice(3)
  for (let turn = 0; ; turn++) {
    const [middle] = positionsBetween(pair[0], pair[1], 1)
    if (middle.length > 1024) break
    pair[turn % 2] = middle
  }
  for (const [i, position] of pair.entries())
    await app.sql`update links set position = ${position} where name = ${order[3 + i]}`
  const { body } = await app.patch(crowded, [{ op: 'add', path: '/4', value: { file: file.id, name: 'between' } }])
  t.strictSame(body.changes, { added: 1, updated: 0, removed: 0, moved: 0 })
  t.strictSame(names(await app.document(crowded)), order.toSpliced(4, 0, 'between'))
  t.equal((await app.sql`select from links where length(position) > 100`).length, 0)
})

t.test('a long batch, which is stored packed and sent in pieces, reads back as it was given', async (t) => {
  const links = times(6000, (i) => ({ file: file.id, name: `é "${i}"`, meta: { text: '\\ {,} 😀' } }))
  const { body } = await app.patch(await app.collection(), links.map(append))
  t.equal(JSON.stringify(body.results.map(({ link }) => link)), JSON.stringify(links))
  t.equal(JSON.stringify(await app.document(body.collection)), JSON.stringify(links))
  t.equal((await app.get(body.url)).text, JSON.stringify(body))
  t.notMatch((await app.sql`select results from batches where id = ${body.id}`)[0].results, /^\[/)
})

t.test('a long change, which is loaded in parts and stored packed, is whole in history and in a replay', async (t) => {
  const meta = { text: 'x'.repeat(200) }
  // Decomposed, so that no name equals its key.
  const links = times(10_000, (i) => ({ file: file.id, name: i % 2 ? `e\u0301${i}` : `NULL${i || ''}`, meta }))
  const large = await app.collection(links)
  const path = `/collections/${large}/files`
  const removeAll = (from, to) => links.slice(from, to).map(({ name }) => ({ op: 'remove', path: `/name=${name}` }))
  await app.patch(large, removeAll(0, 4100))
  const send = () => app.patch(large, removeAll(4100), { headers: { 'idempotency-key': 'long' } })
  const [first, again] = [await send(), await send()]
  t.equal(first.body.results.length, 5900)
  t.ok(first.text.length > 1e6, 'long enough to be sent in pieces')
  t.ok(again.text === first.text, 'the replay is the same answer')
  t.strictSame(await app.document(large), [])
  t.ok((await app.get(`${path}?version=1`)).text === JSON.stringify(links), 'version 1 reads as it was')
  t.notMatch((await app.sql`select rows_out from versions where batch = ${first.body.id}`)[0].rows_out, /^\[/)
})

t.test(
  'patches that only edit in place and append, which load few neighbours, keep order and versions right',
  async (t) => {
    const step = fc.tuple(fc.constantFrom('move', 'readd', 'remove', 'edit', 'add'), fc.oneof(fc.nat(4), fc.nat(39)))
    const order = times(60, (i) => `n${i}`)
    const small = await app.collection(linksTo(file, order))
    let [version, made] = [1, 0]
    for (const steps of fc.sample(fc.array(step, { minLength: 1, maxLength: 4 }), { seed: 5, numRuns: 150 })) {
      const before = order.join()
      const patch = steps.flatMap(([kind, fromEnd]) => {
        const at = Math.max(0, order.length - 1 - fromEnd)
        const name = kind === 'add' ? `new${made++}` : order[at]
        const [path, add] = [`/name=${name}`, append({ file: file.id, name })]
        if (kind === 'edit') return { op: 'replace', path: `${path}/meta`, value: {} }
        if (kind !== 'add') order.splice(at, 1)
        if (kind !== 'remove') order.push(name)
        const remove = { op: 'remove', path }
        return { move: { op: 'move', from: path, path: '/-' }, readd: [remove, add], remove, add }[kind]
      })
      if (order.join() !== before) version++
      const { body } = await app.patch(small, patch)
      t.strictSame([body.version, names(await app.document(small))], [version, order], { patch })
    }
  },
)
