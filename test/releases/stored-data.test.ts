// What users stored with a release opens whole with today's code.
import { cp, readFile, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { succeed } from '../support/checkout.js'
import { setRules } from '../support/forms.js'
import { httpClient } from '../support/http.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, SHEAF, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'
import { ask, differences } from './answers.js'
import { fixtures, STATE_IGNORE } from './fixtures.js'

const command = async (env, ...args) => JSON.parse(await succeed([...SHEAF, ...args, '--json'], { env }))

const OPENERS = {
  backup: (fixture, env) => command(env, 'restore', fixture.path('backup')),
  async database(fixture, env) {
    const sql = postgres(env.DATABASE_URL, { max: 1, onnotice: () => {} })
    const statements = await readFile(fixture.path('database.sql'), 'utf8')
    await sql.unsafe(statements).finally(() => sql.end())
    await cp(fixture.path('storage'), join(env.SHEAF_DATA_DIR, 'files'), { recursive: true })
  },
}

async function open(t, fixture, fill) {
  const database = await createDatabase()
  atEnd(t, database.drop)
  const env = {
    PORT: '0',
    DATABASE_URL: database.url,
    SHEAF_DATA_DIR: await tempFolder(t),
    SHEAF_ADMIN_KEY: fixture.json('release.json').keys.admin,
    SHEAF_LOG_LEVEL: 'silent',
    SHEAF_SWEEP_SECONDS: '1',
  }
  await fill(fixture, env)
  const service = await startService(readSettings(env))
  atEnd(t, () => service.close())
  return { ...httpClient(service.url, env.SHEAF_ADMIN_KEY), env }
}

async function runsQueuedBatch(t, sheaf, { queued }) {
  const batch = await until(
    'the queued batch ends',
    async () => {
      const { body } = await sheaf.get(`/batches/${queued.id}`)
      return body.complete && body
    },
    20_000,
  )
  t.equal(batch.status, 'committed')
  const links = await sheaf.document('inbox')
  t.same(
    links.map(({ name }) => name),
    [queued.name],
    'the queued batch ran once',
  )
  t.equal((await sheaf.get(`/files/${links[0].file}/content`)).text, queued.text)
}

async function takesWrites(t, sheaf, { keys, deletion }) {
  const before = await sheaf.document('album')
  const { version } = (await sheaf.get('/collections/album')).body
  const revert = (to) => sheaf.request('POST', '/collections/album/revert', { json: { to } })
  const scoped = sheaf.as(keys.scoped)
  const { id } = await scoped.upload('new.txt')
  const patch = [{ op: 'add', path: '/1', value: id }]
  t.equal((await scoped.patch('album', patch, { headers: { 'if-match': `"${version}"` } })).status, 200)
  t.strictSame(await sheaf.document('album'), before.toSpliced(1, 0, { file: id, name: 'new.txt', meta: {} }))
  t.equal((await scoped.patch('inbox', patch)).status, 404, 'the scoped key writes nowhere else')

  t.equal((await revert(2)).status, 200)
  t.strictSame(await sheaf.document('album'), (await sheaf.get('/collections/album/files?version=2')).body)
  t.equal((await revert(version)).status, 200)
  t.strictSame(await sheaf.document('album'), before)

  t.equal((await sheaf.as(undefined).request('DELETE', deletion.url)).status, 204, 'an old deletion URL works')
  t.strictSame(
    await sheaf.document('album'),
    before.filter(({ file }) => file !== deletion.file),
  )
  t.ok((await sheaf.request('PUT', '/collections/gone')).body.version > 0, 'a deleted collection keeps its count')
}

async function judgesOldFiles(t, sheaf) {
  const [{ file }] = await sheaf.document('inbox')
  const linkUnder = async (type) => {
    const ruled = await setRules(sheaf, await sheaf.collection(), { types: [type] })
    return (await sheaf.patch(ruled, [{ op: 'add', path: '/-', value: file }])).status
  }
  t.same(
    [await linkUnder('text/plain'), await linkUnder('image/*')],
    [200, 422],
    'rules judge the files that it stored',
  )
}

async function honoursSignedUrl(t, sheaf, { signed }) {
  const { now } = Date
  Date.now = () => signed.at
  const answer = await sheaf
    .as(undefined)
    .get(signed.url)
    .finally(() => Object.assign(Date, { now }))
  t.equal(answer.text, signed.text, 'a signed URL works at the time it was given')
}

async function goesOnSyncing(t, sheaf, fixture) {
  const folder = await tempFolder(t)
  await cp(fixture.path('synced'), folder, { recursive: true })
  await rename(join(folder, STATE_IGNORE.stored), join(folder, STATE_IGNORE.real))
  // The state knows a collection by its URL, and the port is another now.
  const statePath = join(folder, '.sheaf/state.json')
  const state = (await readFile(statePath, 'utf8')).replaceAll(fixture.json('release.json').origin, sheaf.url)
  const sync = async (...args) => {
    // Without the state, a file that differs would be a conflict. Each run gets the release's, not its forerunner's.
    await writeFile(statePath, state)
    const { changes, conflicts } = await command({ SHEAF_URL: sheaf.url, SHEAF_KEY: sheaf.key }, ...args)
    return [...changes, ...conflicts].map(({ name }) => name)
  }
  t.same(await sync('push', folder, 'synced'), [])
  t.same(await sync('pull', 'synced', folder), [])

  const { id } = await sheaf.upload('remote.txt', 'Edited there')
  const index = (await sheaf.document('synced')).findIndex(({ name }) => name === 'déjà/한글.txt')
  await sheaf.patch('synced', [{ op: 'replace', path: `/${index}/file`, value: id }])
  t.same(await sync('pull', 'synced', folder), ['déjà/한글.txt'])
  t.equal(await readFile(join(folder, 'déjà/한글.txt'), 'utf8'), 'Edited there')

  await writeFile(join(folder, 'notes.txt'), 'Edited here')
  t.same(await sync('push', folder, 'synced'), ['notes.txt'])
  const { file } = (await sheaf.document('synced')).find(({ name }) => name === 'notes.txt')
  t.equal((await sheaf.get(`/files/${file}/content`)).text, 'Edited here')
}

for (const fixture of fixtures()) {
  for (const [source, fill] of Object.entries(OPENERS)) {
    await t.test(`the ${source} of ${fixture.commit}`, async (t) => {
      const release = fixture.json('release.json')
      const sheaf = await open(t, fixture, fill)
      await runsQueuedBatch(t, sheaf, release)
      for (const { question, answer } of fixture.json('answers.json'))
        t.same(differences(answer, await ask(sheaf, release.keys, question)), [], JSON.stringify(question))
      t.equal((await sheaf.get('/collections/album')).body.version, release.version, 'the replay wrote nothing')
      await honoursSignedUrl(t, sheaf, release)
      await takesWrites(t, sheaf, release)
      await judgesOldFiles(t, sheaf)
      if (source === 'database') await goesOnSyncing(t, sheaf, fixture)
      t.match(await command(sheaf.env, 'verify'), { ok: true })
      t.equal((await sheaf.get('/collections/inbox')).body.version, 1, 'the queued batch did not run again')
    })
  }
}

await t.test('an answer may gain, and may not lose or change', async (t) => {
  const headers = { etag: '"1"', 'content-type': 'text/plain' }
  const link = { name: 'a', size: null, meta: { b: 1, a: 2 } }
  const compare = (today) => differences({ headers, body: [link] }, { headers, body: [link], ...today })
  t.same(compare({ body: [{ ...link, more: 1 }] }), [])
  t.same(compare({ headers: { ...headers, more: '1', 'content-type': 'text/plain; charset=utf-8' } }), [])
  for (const today of [
    { headers: { 'content-type': 'text/plain' } },
    { headers: { ...headers, 'content-type': 'text/html' } },
    { body: [] },
    { body: [link, link] },
    { body: [{ ...link, name: 'b' }] },
    { body: [{ ...link, size: undefined }] },
    { body: [{ ...link, meta: { a: 2, b: 1 } }] },
  ])
    t.equal(compare(today).length, 1, JSON.stringify(today))
})
