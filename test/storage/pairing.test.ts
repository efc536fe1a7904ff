import { randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { cp, mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { backUp } from '../../src/backup/backup.js'
import { storageOf, withDatabase } from '../../src/backup/installation.js'
import { openBackup, restore } from '../../src/backup/restore.js'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { blobPath, emptyTarget, sheaf, sheafJson } from '../backup/support.js'
import { ADMIN_KEY } from '../support/app.js'
import { httpClient } from '../support/http.js'
import { atEnd, tempFolder } from '../support/process.js'
import { createBucket, skipS3 } from '../support/s3.js'
import { sha256, times } from '../support/state.js'

const { signal } = new AbortController()
const rootOf = (env) => join(env.SHEAF_DATA_DIR, 'files')
const stampOf = (env) => join(rootOf(env), 'sheaf-stamp')

async function start(t, env) {
  const service = await startService(readSettings({ ...env, PORT: '0', SHEAF_ADMIN_KEY: ADMIN_KEY }))
  atEnd(t, service.close)
  return { ...httpClient(service.url, ADMIN_KEY), service }
}
const starts = async (t, env) => (await start(t, env)).service.close()

function query(env, statement) {
  const sql = postgres(env.DATABASE_URL, { max: 1 })
  return sql.unsafe(statement).finally(() => sql.end())
}

/** A stopped installation with these files. */
async function used(t, texts, more = {}) {
  const env = { ...(await emptyTarget(t)), ...more }
  const app = await start(t, env)
  for (const text of texts) await app.upload('file', text)
  await app.service.close()
  return env
}

async function asReleased(env) {
  await query(env, "delete from secrets where name = 'storage'")
  await rm(stampOf(env))
  return env
}

for (const [kind, skip] of [['disk'], ['S3', skipS3]])
  t.test(`instances stamp together, and no other database gets their storage: ${kind}`, { skip }, async (t) => {
    const env = { ...(await emptyTarget(t)), ...(kind === 'S3' && (await createBucket()).env) }
    const [one, two] = await Promise.all(times(3, () => start(t, env)))
    const file = await one.upload('a')
    const other = { ...env, DATABASE_URL: (await emptyTarget(t)).DATABASE_URL }
    await t.rejects(start(t, other), /belongs to another database.*sheaf adopt/)
    t.same(await query(other, "select from pg_tables where tablename = 'files'"), [], 'nothing was migrated')
    await t.rejects(start(t, { ...env, DATABASE_URL: (await used(t, ['a'])).DATABASE_URL }), /another database/)

    await sheafJson(other, 'adopt')
    const heir = await start(t, other)
    const same = await heir.upload('a')
    await two.request('DELETE', `/files/${file.id}`)
    await t.rejects(two.service.sweep(), { code: 'unavailable' }, 'the former owner removes nothing')
    t.equal((await two.get('/ready')).status, 503)
    t.equal((await heir.get(same.url)).status, 200)
  })

t.test('a start that was killed between the halves is finished', async (t) => {
  const env = await used(t, [])
  const unconfirm = () => query(env, `update secrets set value = replace(value, 'med":true', 'med":false')`)
  await unconfirm()
  await starts(t, env)
  await unconfirm()
  await rm(rootOf(env), { recursive: true })
  await starts(t, env)
  await rm(rootOf(env), { recursive: true })
  await t.rejects(start(t, env), /missing or empty/, 'by then it is confirmed')
  t.notOk(existsSync(rootOf(env)))
})

t.test('a released installation is stamped only on its own storage, though files are damaged', async (t) => {
  const texts = times(6, (n) => `text ${n}`)
  const env = await asReleased(await used(t, texts))
  const small = await asReleased(await used(t, texts.slice(0, 1)))
  const empty = await tempFolder(t)
  for (const stranger of [await emptyTarget(t), small])
    await t.rejects(start(t, { ...stranger, SHEAF_STORAGE: rootOf(env) }), /another database/)
  await t.rejects(start(t, { ...env, SHEAF_STORAGE: rootOf(await asReleased(await used(t, ['x']))) }), /holds 0 of/)
  await t.rejects(start(t, { ...env, SHEAF_STORAGE: empty }), /missing or empty.*mounted/)
  await t.rejects(start(t, { SHEAF_DATA_DIR: env.SHEAF_DATA_DIR }), /There is no database in/)
  t.same([await readdir(empty), await readdir(env.SHEAF_DATA_DIR)], [[], ['files']])

  for (const text of texts.slice(0, 3)) await rm(blobPath(rootOf(env), sha256(text)))
  await starts(t, env)
  t.ok(existsSync(stampOf(env)))
})

t.test('storage can be copied, and is not used while it is away or swapped', async (t) => {
  const before = await used(t, ['a'])
  const env = { ...before, SHEAF_DATA_DIR: await tempFolder(t) }
  const root = rootOf(env)
  await cp(join(rootOf(before), 'blobs'), join(root, 'blobs'), { recursive: true })
  const app = await start(t, env)
  const [file] = (await app.get('/files')).body
  const statuses = async () =>
    [await app.get('/ready'), await app.request('POST', '/files?name=b', { body: randomUUID() })].map(
      ({ status }) => status,
    )

  await rename(root, `${root}-away`)
  await mkdir(root)
  t.same([...(await statuses()), (await app.get(file.url)).status], [503, 503, 503])
  t.same(await readdir(root), [])
  await cp(rootOf(await used(t, ['a'])), root, { recursive: true })
  t.same(await statuses(), [503, 503])
  t.match(await sheaf(env, 'verify'), { code: 2, stderr: /belongs to another database/ })
  await app.request('DELETE', `/files/${file.id}`)
  await t.rejects(app.service.sweep())
  t.equal(await readFile(blobPath(root, sha256('a')), 'utf8'), 'a')
  await rm(root, { recursive: true })
  await rename(`${root}-away`, root)
  t.same(await statuses(), [200, 201])
})

t.test('a copy of the database does not get the live storage', async (t) => {
  const live = await used(t, ['a'])
  const copy = { ...(await emptyTarget(t)), SHEAF_STORAGE: rootOf(live) }
  const backup = await tempFolder(t)
  const source = readSettings(live)
  await withDatabase(source, async (db) => backUp(db, await storageOf(source), backup, signal))
  const restoreInto = (env, change = (storage) => storage) =>
    withDatabase(readSettings(env), async (db) => {
      const storage = change(await storageOf(readSettings(env), { create: true }))
      await restore(db, storage, await openBackup(backup, signal), signal)
    })
  await t.rejects(restoreInto(copy), /belongs to another database/)

  const own = { ...copy, SHEAF_STORAGE: await tempFolder(t) }
  const cutShort = (storage) =>
    Object.assign(Object.create(storage), {
      keep: (staged) => storage.keep(staged).then(() => Promise.reject(new Error('cut short'))),
      remove: async () => {},
    })
  await t.rejects(restoreInto(own, cutShort), /cut short/)
  await restoreInto(own)
  await starts(t, own)
  await t.rejects(start(t, copy), /belongs to another database/)

  // The same rows in another database, as pg_restore leaves them.
  const [{ value }] = await query(live, "select value from secrets where name = 'storage'")
  await query(copy, `update secrets set value = '${value}' where name = 'storage'`)
  await t.rejects(start(t, copy), /is a copy of/)
  await starts(t, live)

  await writeFile(stampOf(live), 'garbled')
  t.match(await sheafJson(live, 'adopt', '--dry-run'), { sought: 1, found: 1 })
  await t.rejects(start(t, live), /sheaf adopt/)
})
