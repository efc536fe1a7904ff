// `node --import tsx test/releases/make.ts <built checkout>` runs that release, and writes its fixture beside this file.
import assert from 'node:assert'
import { existsSync } from 'node:fs'
import { cp, mkdir, readdir, rename, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { succeed } from '../support/checkout.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, serve, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'
import { ask, withoutOrigin } from './answers.js'
import { dump } from './dump.js'
import { RELEASES, STATE_IGNORE } from './fixtures.js'
import { queueBatch, succeeds, tellStory } from './story.js'
import { readSurface } from './surface.js'

/** The times that clean-up goes by. They are moved a century ahead, so that nothing in a fixture expires. */
const RETENTION_CLOCKS = {
  batches: 'created_at',
  claims: 'expires_at',
  idempotency: 'created_at',
  releases: 'released_at',
  versions: 'replaced_at',
}

/** Keeps the batches of `inbox` queued behind a job that seems to be running. Returns what takes that job away. */
async function holdQueue(sql) {
  const holder = await sql.reserve()
  await until('the queue is held', async () => {
    await holder`insert into jobs (batch, collections, payload) values ('holder', '{inbox}', '{}')`
    await holder`begin`
    if ((await holder`select from jobs where batch = 'holder' for update`).length) return true
    await holder`rollback`
  })
  return async () => {
    await holder`delete from jobs where batch = 'holder'`
    await holder`commit`
    holder.release()
  }
}

/** Leaves out empty folders, as git will. */
async function copyFiles(from, to) {
  for (const entry of await readdir(from, { withFileTypes: true }))
    await (entry.isDirectory() ? copyFiles : cp)(join(from, entry.name), join(to, entry.name))
}

assert(process.argv[2], 'Name a built checkout of the release.')
const root = resolve(process.argv[2])
const commit = (await succeed(['git', '-C', root, 'rev-parse', 'HEAD'])).trim()
const target = join(RELEASES, commit.slice(0, 7))
assert(!existsSync(target), `${target} exists, and a release's fixture never changes.`)

t.setTimeout(0)
await t.test(`the fixture of ${commit}`, { timeout: 300_000 }, async (t) => {
  const work = await tempFolder(t)
  const out = (file) => join(work, 'fixture', file)
  const write = async (file, text) => {
    await mkdir(dirname(out(file)), { recursive: true })
    await writeFile(out(file), text)
  }
  const database = await createDatabase()
  atEnd(t, database.drop)
  const sql = postgres(database.url, { max: 2, onnotice: () => {} })
  atEnd(t, () => sql.end({ timeout: 1 }))
  const env = {
    DATABASE_URL: database.url,
    SHEAF_DATA_DIR: join(work, 'data'),
    SHEAF_ADMIN_KEY: 'fixture-admin-key-0123',
  }
  const cli = [process.execPath, join(root, 'dist/cli/main.js')]
  const sheaf = await serve(t, env, { command: [...cli, 'serve'] })

  const { questions, ...story } = await tellStory(sheaf)
  await write('synced/notes.txt', 'First\n')
  await write('synced/déjà/한글.txt', 'Second\n')
  await succeed([...cli, 'push', out('synced'), 'synced', '--url', sheaf.url, '--key', sheaf.key])
  await rename(out(`synced/${STATE_IGNORE.real}`), out(`synced/${STATE_IGNORE.stored}`))
  const releaseQueue = await holdQueue(sql)
  const queued = await queueBatch(sheaf)
  for (const [table, column] of Object.entries(RETENTION_CLOCKS))
    await sql.unsafe(`update ${table} set ${column} = ${column} + interval '100 years'`)

  // One question counts a download, so the count is put back: the stored data is what the questions met.
  const counted = await sql`select id, remaining_downloads from files where remaining_downloads is not null`
  const answers = []
  for (const question of questions) answers.push({ question, answer: await ask(sheaf, story.keys, question) })
  for (const file of counted)
    await sql`update files set remaining_downloads = ${file.remaining_downloads} where id = ${file.id}`
  await write('openapi.json', `${withoutOrigin(JSON.stringify(await succeeds(sheaf.get('/openapi.json'))))}\n`)
  await sheaf.kill()
  await releaseQueue()

  t.equal((await sql`select from batches where status = 'queued'`).length, 1, 'a batch is still queued')
  t.ok((await sql`select from versions where rows_in not like '[%'`).length, 'a delta is gzipped')
  await succeed([...cli, 'backup', out('backup')], { env })
  await write('database.sql', await dump(sql, root))
  await copyFiles(join(env.SHEAF_DATA_DIR, 'files'), out('storage'))
  await write('release.json', `${JSON.stringify({ commit, origin: sheaf.url, ...story, queued }, null, 2)}\n`)
  await write('answers.json', `[\n${answers.map((entry) => JSON.stringify(entry)).join(',\n')}\n]\n`)
  await write('surface.json', `${JSON.stringify(await readSurface(root), null, 2)}\n`)
  if (t.passing()) await copyFiles(out('.'), target)
})
