import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { names, refusal, scene, tree, write } from './support.js'

const app = await startApp(t)
const TABLES = ['collections', 'links', 'versions', 'lineage']

/** Gives a function that takes the rows back to now, unknown to the running service, as a failover does. */
async function snapshot() {
  for (const table of TABLES)
    await app.sql.unsafe(`drop table if exists old_${table}; create table old_${table} as table ${table}`)
  const putBack = (table) => `delete from ${table}; insert into ${table} overriding system value table old_${table};`
  return () => app.sql.unsafe(TABLES.map(putBack).join(''))
}

async function ageOut() {
  await app.sql`update versions set replaced_at = now() - interval '1 year' where replaced_at is not null`
  await app.service.sweep()
}

function asReleasedState(root) {
  const path = join(root, '.sheaf/state.json')
  writeFileSync(
    path,
    JSON.stringify(JSON.parse(readFileSync(path, 'utf8'), (key, value) => (key === 'marks' ? undefined : value))),
  )
}

/** Hides what the first release did not have. */
async function releasedServer({ url }, send) {
  if (/\/history\/\d/.test(url)) return fetch(`${app.url}/no/such/route`)
  const answer = await send()
  if (!url.includes('/history?') || !answer.ok) return answer
  const link = answer.headers.get('link')
  return Response.json(
    (await answer.json()).map(({ id: _id, ...entry }) => entry),
    { headers: link ? { link } : {} },
  )
}

const losing = (isLost) => async (request, send) => {
  const answer = await send()
  return isLost(request) ? Promise.reject(new TypeError('fetch failed')) : answer
}

const CASES = {
  'the same number': {},
  'many versions later': { more: 4 },
  'aged out of history': { more: 2, after: ageOut },
  'a released state': { more: 2, after: asReleasedState },
  'a released server': { more: 2, options: { intercept: releasedServer } },
  'a lost answer': { more: 1, second: { intercept: losing(({ isCommit }) => isCommit) } },
}

for (const [label, { more = 0, after, options, second = options }] of Object.entries(CASES)) {
  t.test(`work that a restore undid is a conflict: ${label}`, async (t) => {
    const { folder, push, pull, collection, contents } = scene(t, app)
    const root = await folder({ a: 'first', same: 'same' })
    await push(root, options)
    const restore = await snapshot()
    write(root, { a: 'only copy', added: 'only copy too' })
    await push(root, second).catch((error) => t.equal(error.name, 'NetworkError'))
    await restore()
    for (let n = 0; n <= more; n++) await collection.upload('a', `theirs ${n}`)
    await after?.(root)

    t.same(await refusal(push(root, { ...options, delete: true })), ['conflict', 'a'])
    for (const _ of [1, 2]) t.same(names((await pull(root, { ...options, delete: true })).conflicts), ['a'])
    t.same(tree(root), { a: 'only copy', added: 'only copy too', same: 'same' })
    t.same(await contents(), { a: `theirs ${more}`, same: 'same' })
  })
}

for (const [label, isAged, isOldState, options] of [
  ['aged out', true],
  ['a released state', false, true],
  ['a released state, aged out', true, true],
  ['a released server', false, false, { intercept: releasedServer }],
  ['a released server, aged out', true, false, { intercept: releasedServer }],
])
  t.test(`an idle folder has no false conflict: ${label}`, async (t) => {
    const { folder, push, pull, collection } = scene(t, app)
    const root = await folder({ a: 'first', behind: 'first', gone: 'gone' })
    await push(root, options)
    await collection.upload('behind', 'second')
    write(root, { a: 'mine' })
    await push(root, options)
    await collection.upload('a', 'theirs')
    await collection.remove({ name: 'gone' })
    if (isAged) await ageOut()
    if (isOldState) asReleasedState(root)
    t.same((await pull(root, { ...options, delete: true })).conflicts, [])
    t.same(tree(root), { a: 'theirs', behind: 'second' })
  })

t.test('a folder that only pulled keeps what a restore undid', async (t) => {
  const { folder, push, pull, collection } = scene(t, app)
  await push(await folder({ a: 'first' }))
  const restore = await snapshot()
  await collection.upload('b', 'only copy')
  const root = await folder()
  await pull(root)
  await restore()
  await collection.upload('c', 'theirs')
  await pull(root, { delete: true })
  t.ok(existsSync(join(root, 'b')))
})

t.test('a restore during the uploads stops a push', async (t) => {
  const { folder, push, collection, contents } = scene(t, app)
  const root = await folder({ a: 'first', b: 'b' })
  await push(root)
  const restore = await snapshot()
  write(root, { a: 'second' })
  await push(root)
  write(root, { a: 'third, and new to the server' })
  rmSync(join(root, 'b'))
  const intercept = async ({ isUpload }, send) => {
    if (isUpload) await restore().then(() => collection.upload('a', 'theirs'))
    return send()
  }
  t.same(await refusal(push(root, { intercept, delete: true })), ['conflict', 'a'])
  t.same(await contents(), { a: 'theirs', b: 'b' })
})

t.test("a version's id outlasts history, and goes with its collection", async (t) => {
  const { id, collection } = scene(t, app)
  await collection.put()
  const seen = new Map()
  for (let n = 0; n < 34; n++) {
    await collection.upload('a', `${n}`)
    for (const { version, id } of await collection.history().all()) seen.set(version, id)
    if (n % 11 === 0) await ageOut()
  }
  t.equal((await collection.history().all()).length, 1)
  t.equal(new Set(seen.values()).size, 35)
  t.same(await Promise.all([...seen.keys()].map(async (n) => (await collection.identify(n)).id)), [...seen.values()])
  for (const bad of ['35', '-1', 'x', '1.5', '1e30'])
    t.equal((await app.get(`/collections/${id}/history/${bad}`)).status, 400, bad)
  await collection.delete()
  await collection.put()
  await t.rejects(collection.identify(1), { code: 'version_expired' })
})
