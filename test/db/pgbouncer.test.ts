import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { ADMIN_KEY } from '../support/app.js'
import { adding, awaitBatch, statuses, submit, submitAsync } from '../support/batches.js'
import { openFeed } from '../support/history.js'
import { form, httpClient } from '../support/http.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, tempFolder } from '../support/process.js'
import { documented, findProgram, freePort, startProgram } from '../support/programs.js'
import { append, names, times } from '../support/state.js'
import { askAt, checkFrozenInstance, startAt } from './support.js'

const { path: pgbouncer, skip } = findProgram('pgbouncer')

/** An empty database behind a pool that is smaller than one instance's, so that connections really are shared. */
async function startPool(t, setting = '') {
  const database = await createDatabase()
  atEnd(t, database.drop)
  const { hostname, port, username, password, pathname } = new URL(database.url)
  const listenPort = await freePort()
  const config = join(await tempFolder(t), 'pgbouncer.ini')
  const login = `user=${username}${password && ` password=${decodeURIComponent(password)}`}`
  const lines = [
    '[databases]',
    `sheaf = host=${hostname} port=${port || 5432} dbname=${pathname.slice(1)} ${login}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${listenPort}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'default_pool_size = 4',
    'server_round_robin = 1',
    setting,
    // It refuses to run as root.
    process.getuid() === 0 ? 'user = nobody' : '',
  ]
  await writeFile(config, `${lines.join('\n')}\n`)
  await startProgram(t, [pgbouncer, config], listenPort)
  return { direct: database.url, pooled: `postgres://sheaf@127.0.0.1:${listenPort}/sheaf` }
}

t.test('through PgBouncer in transaction mode', { skip }, async (t) => {
  const { direct, pooled } = await startPool(t)
  const shared = {
    ...Object.fromEntries(
      documented('pgbouncer.internal')
        .trim()
        .split('\n')
        .map((line) => line.split('=')),
    ),
    PORT: '0',
    DATABASE_URL: pooled,
    SHEAF_DATA_DIR: await tempFolder(t),
    SHEAF_ADMIN_KEY: ADMIN_KEY,
    SHEAF_LOG_LEVEL: 'silent',
  }
  async function instance(env) {
    const service = await startService(readSettings({ ...shared, ...env }))
    atEnd(t, service.close)
    return { ...httpClient(service.url, ADMIN_KEY), service }
  }
  // They migrate at the same time. With heartbeats an hour apart, only a notification can wake the first one's feeds.
  const apps = await Promise.all([
    instance({ SHEAF_DATABASE_LISTEN_URL: direct, SHEAF_FEED_HEARTBEAT_SECONDS: '3600' }),
    instance({ SHEAF_DATABASE_LISTEN_URL: '', SHEAF_FEED_HEARTBEAT_SECONDS: '1' }),
  ])
  const [listening, polling] = apps
  const file = await listening.upload()

  await t.test('concurrent patches with files all commit', async (t) => {
    const id = await polling.collection()
    const write = (n) => apps[n % 2].patch(id, form({ patch: [append('part:new')] }, { new: [`${n}.txt`, `${n}`] }))
    const answers = await Promise.all(times(24, write))
    t.strictSame(new Set(answers.map(({ status }) => status)), new Set([200]))
    t.strictSame(names(await listening.document(id)).sort(), times(24, (n) => `${n}.txt`).sort())
    await t.resolves(polling.service.sweep())
  })

  await t.test('a patch that fetches its links in parts commits', async (t) => {
    const id = await polling.collection(times(4500, (n) => ({ file: file.id, name: `${n}` })))
    const { body } = await polling.patch(id, [{ op: 'replace', path: '', value: [] }])
    t.equal(body.changes.removed, 4500)
  })

  await t.test('batches commit whole or not at all, now or in the background', async (t) => {
    const id = await polling.collection()
    await submit(listening, [adding(id, file.id, 'undone'), adding(id, 'missing')])
    t.strictSame(statuses((await submit(polling, [adding(id, file.id, 'now')])).body), [200])
    const queued = await submitAsync(polling, [adding(id, file.id, 'later')])
    t.strictSame(statuses(await awaitBatch(listening, queued.body.id)), [200])
    t.strictSame(names(await polling.document(id)), ['now', 'later'])
  })

  for (const [how, reader, writer] of [
    ['with', listening, polling],
    ['without', polling, listening],
  ])
    await t.test(`a feed has the other instance's writes ${how} SHEAF_DATABASE_LISTEN_URL`, async (t) => {
      const id = await writer.collection()
      const feed = await openFeed(reader, id, { query: '?since=0' })
      t.teardown(feed.close)
      for (const version of [1, 2]) {
        await writer.patch(id, [append({ file: file.id, name: `v${version}` })])
        await feed.reaches(version)
      }
      t.strictSame(feed.ids(), [1, 2])
    })
})

for (const setting of ['', 'ignore_startup_parameters = search_path'])
  t.test(`a schema behind PgBouncer needs a default search path (${setting})`, { skip }, async (t) => {
    const { direct, pooled } = await startPool(t, setting)
    const url = `${pooled}?schema=sheaf&pgbouncer=true`
    await t.rejects(startAt(t, url), /ALTER ROLE ".*" SET search_path = "sheaf"/)
    const alter = `alter database ${new URL(direct).pathname.slice(1)} set`
    await askAt(direct, `${alter} search_path = sheaf`)
    await askAt(direct, `${alter} datestyle = 'SQL, DMY'`)
    const others = 'pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()'
    await askAt(direct, `select pg_terminate_backend(pid, 5000) from ${others}`)
    const app = await startAt(t, url)
    const id = await app.collection([(await app.upload('a.txt')).id])
    t.strictSame(names(await app.document(id)), ['a.txt'])
    t.same(await askAt(direct, 'select count(*) from sheaf.links'), { count: 1 })
  })

t.test('a frozen instance loses its locks through PgBouncer', { skip }, async (t) => {
  const { pooled } = await startPool(t)
  const app = await startAt(t, pooled, { SHEAF_DATABASE_PREPARE: 'false' })
  await checkFrozenInstance(t, app, app.env)
})
