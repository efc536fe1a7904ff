import assert from 'node:assert'
import { cp, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { backUp } from '../../src/backup/backup.js'
import { storageOf, withDatabase } from '../../src/backup/installation.js'
import { openBackup, restore } from '../../src/backup/restore.js'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { ADMIN_KEY, startApp } from '../support/app.js'
import { adding, awaitBatch, installGate } from '../support/batches.js'
import { form, httpClient } from '../support/http.js'
import { atEnd, ROOT, run, tempFolder } from '../support/process.js'
import { append, names, sha256, storedBlobs } from '../support/state.js'
import { blobPath, emptyTarget, flipByte, sheaf, sheafJson } from './support.js'

const app = await startApp(t)
const file = await app.upload('kept')
const meta = { z: 'tab\t line\n \\N \\. 😀', a: 1 }
const album = await app.collection([{ file: file.id, name: 'first', meta }])
await app.request('PUT', `/collections/${album}/tags/early`)
const retry = (client) =>
  client.patch(album, [append({ file: file.id, name: 'second' })], { headers: { 'idempotency-key': 'once' } })
const firstAnswer = await retry(app)
const { key } = (await app.request('POST', '/keys', { json: { name: 'reader', access: 'read' } })).body

const gate = await installGate(app.sql)
await gate.shut()
const inbox = await app.collection()
const queued = await app.request('POST', '/batches', {
  headers: { prefer: 'respond-async' },
  body: form({ batch: { requests: [adding(inbox, 'part:late', 'gate')] } }, { late: ['late.txt', 'queued bytes'] }),
})
assert.equal(queued.status, 202, queued.text)
const backup = await tempFolder(t)
const { signal } = new AbortController()
const source = readSettings(app.environment)
await withDatabase(source, async (db) => backUp(db, await storageOf(source), backup, signal)).finally(gate.open)

async function start(t, env) {
  const service = await startService(readSettings({ ...env, PORT: '0', SHEAF_ADMIN_KEY: ADMIN_KEY }))
  atEnd(t, service.close)
  return { ...httpClient(service.url, ADMIN_KEY), service }
}

async function restoreInto(env, folder) {
  const settings = readSettings(env)
  const opened = await openBackup(folder, signal)
  await withDatabase(settings, async (db) => restore(db, await storageOf(settings, { create: true }), opened, signal))
}

async function editJson(path, edit) {
  const value = JSON.parse(await readFile(path, 'utf8'))
  edit(value)
  await writeFile(path, JSON.stringify(value))
}

t.test('everything goes on working after a restore', async (t) => {
  const env = await emptyTarget(t)
  const trial = await start(t, env)
  await t.rejects(restoreInto(env, backup), /A Sheaf is running on the target/)
  await trial.service.close()
  t.match(await sheafJson(env, 'restore', backup), { files: 1, blobs: 2 }, 'a first start does not count as data')

  const target = await start(t, env)
  t.equal(JSON.stringify(await target.as(key).document(album)), JSON.stringify(await app.document(album)))
  t.strictSame(names((await target.get(`/collections/${album}/files?version=1`)).body), ['first'])
  t.strictSame(names((await target.get(`/collections/${album}/files?tag=early`)).body), ['first'])
  t.equal((await target.request('PUT', `/collections/${album}/tags/late`)).status, 201)
  t.match(await retry(target), { status: 200, body: { id: firstAnswer.body.id } })
  t.equal((await awaitBatch(target, queued.body.id)).status, 'committed')
  const [late] = await target.document(inbox)
  t.equal((await target.get((await target.get(`/files/${late.file}`)).body.url)).text, 'queued bytes')

  const newest = await target.upload('newest')
  t.equal((await target.get('/files')).body[0].id, newest.id, 'sequences go on from where they were')
  t.strictSame(await target.document(await target.collection()), [])
  t.ok((await target.as().request('DELETE', new URL(file.deleteUrl).pathname)).status < 300)
  t.strictSame(await target.document(album), [])
  t.match(await sheaf(env, 'restore', backup), { code: 2, stderr: /already holds data/ })
})

t.test('a bad backup is refused by name, and leaves the target empty', async (t) => {
  const env = await emptyTarget(t)
  const manifest = (edit) => (copy) => editJson(join(copy, 'manifest.json'), edit)
  const cases = [
    [(copy) => rm(copy, { recursive: true }), /There is no backup/],
    [(copy) => rm(join(copy, 'manifest.json')), /is unfinished/],
    [(copy) => flipByte(join(copy, 'manifest.json')), /damaged: manifest.json/],
    [manifest((value) => value.format++), /newer Sheaf/],
    [manifest((value) => value.migrationLevel++), /newer Sheaf/],
    [manifest((value) => value.tables.versions.rows++), /damaged: tables\/versions.copy has/],
    [(copy) => flipByte(join(copy, 'tables/links.copy')), /damaged: tables\/links.copy does not match/],
    [(copy) => flipByte(blobPath(copy, sha256('kept'))), /damaged: blobs\/.* does not match/],
    [(copy) => rm(blobPath(copy, sha256('kept'))), /damaged: blobs\/.* is missing/],
  ]
  for (const [spoil, message] of cases) {
    const copy = await tempFolder(t)
    await cp(backup, copy, { recursive: true })
    await spoil(copy)
    await t.rejects(restoreInto(env, copy), message)
    t.strictSame(await storedBlobs({ dataDir: env.SHEAF_DATA_DIR }), [])
  }
  const stranger = blobPath(join(env.SHEAF_DATA_DIR, 'files'), sha256('other'))
  await writeFile(stranger, 'other')
  await t.rejects(restoreInto(env, backup), /storage already holds other files/)
  await rm(stranger)
  await t.resolves(restoreInto(env, backup))
})

t.test('a later release restores it, and migrates its rows', async (t) => {
  const release = await tempFolder(t)
  for (const name of ['src', 'drizzle', 'package.json'])
    await cp(join(ROOT, name), join(release, name), { recursive: true })
  await symlink(join(ROOT, 'node_modules'), join(release, 'node_modules'))
  await writeFile(join(release, 'drizzle/later.sql'), 'alter table files rename column name to title')
  await editJson(join(release, 'drizzle/meta/_journal.json'), ({ entries }) =>
    entries.push({ tag: 'later', when: entries.at(-1).when + 1 }),
  )
  const env = await emptyTarget(t)
  const command = [
    process.execPath,
    '--import',
    import.meta.resolve('tsx'),
    join(release, 'src/cli/main.ts'),
    'restore',
    backup,
  ]
  t.match(await run(command, { env }), { code: 0, stderr: /^$/ })
  const sql = postgres(env.DATABASE_URL)
  atEnd(t, () => sql.end())
  t.strictSame([...(await sql`select title from files`.values())], [['kept']])
})
