import { fileURLToPath } from 'node:url'
import postgres from 'postgres'
import { openDatabase } from '../../src/db/open.js'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { ADMIN_KEY } from '../support/app.js'
import { httpClient } from '../support/http.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, signalAll, spawnServe, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'

export async function startAt(t, url, more = {}) {
  const env = {
    PORT: '0',
    DATABASE_URL: url,
    SHEAF_DATA_DIR: await tempFolder(t),
    SHEAF_ADMIN_KEY: ADMIN_KEY,
    SHEAF_LOG_LEVEL: 'silent',
    ...more,
  }
  const service = await startService(readSettings(env))
  atEnd(t, service.close)
  return { ...httpClient(service.url, ADMIN_KEY), service, env }
}

/** The first row of a statement, on a connection such as Sheaf makes of this URL. */
export async function askAt(url, statement) {
  const database = await openDatabase(url, readSettings({}))
  const [row] = await database.sql.unsafe(statement).finally(() => database.close())
  return { ...row }
}

/** An empty database. `at` gives its URL with more parameters. */
export async function emptyDatabase(t) {
  const { url, drop } = await createDatabase()
  atEnd(t, drop)
  const sql = postgres(url, { max: 1, onnotice: () => {} })
  atEnd(t, () => sql.end())
  const at = (query = '', base = url) => `${base}${base.includes('?') ? '&' : '?'}${query}`
  return { url, at, sql, name: new URL(url).pathname.slice(1) }
}

/** Freezes an instance with these settings in each state of a transaction, and has `app` write past it. */
export async function checkFrozenInstance(t, app, env) {
  const ids = ['idle', 'cursor', 'sending']
  for (const id of ids) await app.request('PUT', `/collections/${id}`)
  const command = [process.execPath, '--import', 'tsx', fileURLToPath(new URL('frozen-instance.ts', import.meta.url))]
  const frozen = spawnServe(t, { ...env, SHEAF_FROZEN_SECONDS: '2' }, { command })
  atEnd(t, () => signalAll([frozen.pid], 'SIGCONT'))
  await until('it has frozen', () => frozen.output.stdout || frozen.output.stderr)
  for (const id of ids) t.equal((await app.request('DELETE', `/collections/${id}`)).status, 204, id)
  await app.request('PUT', '/collections/idle')
  signalAll([frozen.pid], 'SIGCONT')
  await frozen.exited
  t.strictSame(frozen.output, { stdout: 'freezing\n503 503 503 recovered\n', stderr: '' })
}
