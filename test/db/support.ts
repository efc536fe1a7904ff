import postgres from 'postgres'
import { openDatabase } from '../../src/db/open.js'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { ADMIN_KEY } from '../support/app.js'
import { httpClient } from '../support/http.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, tempFolder } from '../support/process.js'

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
