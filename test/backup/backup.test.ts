import { readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { backUp } from '../../src/backup/backup.js'
import { withDatabase } from '../../src/backup/installation.js'
import { tablesAt } from '../../src/backup/levels.js'
import { currentLevel } from '../../src/db/migrate.js'
import { readSettings } from '../../src/server/settings.js'
import { DiskStorage } from '../../src/storage/disk.js'
import { startApp } from '../support/app.js'
import { tempFolder } from '../support/process.js'
import { sha256, storedBlobs } from '../support/state.js'
import { blobPath, flipByte } from './support.js'

const app = await startApp(t)
const root = join(app.dataDir, 'files')

/** `beforeRead` runs before each blob is read, and `around` wraps the work of each snapshot. */
async function backUpInto(folder, { beforeRead = async () => {}, around = (snapshot) => snapshot(), stop } = {}) {
  const storage = new DiskStorage(root)
  const read = storage.read.bind(storage)
  storage.read = (hash) => beforeRead().then(() => read(hash))
  return withDatabase(readSettings(app.environment), (database) => {
    const atOneMoment = (work) => around((first) => database.atOneMoment(async (db) => (await first?.(db)) ?? work(db)))
    return backUp({ ...database, atOneMoment }, storage, folder, (stop ?? new AbortController()).signal)
  })
}

async function deleteAndSweep({ id }) {
  await app.request('DELETE', `/files/${id}`)
  await app.service.sweep()
}

t.test('every column of every table is covered', async (t) => {
  const inDatabase = await app.sql`
    select table_name || '.' || column_name as name from information_schema.columns where table_schema = 'public'`
  const covered = tablesAt(currentLevel()).flatMap(({ name, columns }) => columns.map((column) => `${name}.${column}`))
  t.strictSame(covered.sort(), inDatabase.map(({ name }) => name).sort())
})

t.test('bytes outlive their deletion until they are copied, and no longer', async (t) => {
  const file = await app.upload('doomed')
  const folder = await tempFolder(t)
  await backUpInto(folder, { beforeRead: () => deleteAndSweep(file) })
  t.equal(await readFile(blobPath(folder, sha256('doomed')), 'utf8'), 'doomed')
  await app.service.sweep()
  t.strictSame(await storedBlobs(app), [])
})

t.test('a snapshot whose newest bytes are swept before it can claim them is taken again', async (t) => {
  let snapshots = 0
  const around = async (snapshot) => {
    if (++snapshots > 1) return snapshot()
    const file = await app.upload('fleeting')
    return snapshot(async ({ sql }) => {
      await sql`select from files`
      await deleteAndSweep(file)
    })
  }
  t.match(await backUpInto(await tempFolder(t), { around }), { tables: { files: { rows: 0 } }, blobList: { rows: 0 } })
  t.equal(snapshots, 2)
})

t.test('a folder that holds anything is left alone', async (t) => {
  const [finished, other] = [await tempFolder(t), await tempFolder(t)]
  const manifest = await backUpInto(finished)
  await t.rejects(backUpInto(finished), /already holds a backup/)
  t.strictSame(JSON.parse(await readFile(join(finished, 'manifest.json'), 'utf8')), manifest)
  await writeFile(join(other, 'notes'), '')
  await t.rejects(backUpInto(other), /is not empty/)
  t.strictSame(await readdir(other), ['notes'])
})

t.test('a stop, or damage in storage, leaves neither a backup nor a claim', async (t) => {
  const folder = await tempFolder(t)
  await app.upload('frail')
  const stop = new AbortController()
  await t.rejects(backUpInto(folder, { stop, beforeRead: async () => stop.abort() }), { name: 'AbortError' })
  await flipByte(blobPath(root, sha256('frail')))
  await t.rejects(backUpInto(folder), /do not match their hash/)
  await rm(blobPath(root, sha256('frail')))
  await t.rejects(backUpInto(folder), /are missing from storage/)
  t.strictSame(await readdir(folder), [])
  t.equal((await app.sql`select from claims where expires_at > now()`).length, 0)
})
