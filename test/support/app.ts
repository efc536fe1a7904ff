import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import postgres from 'postgres'
import { startService } from '../../src/server/service.js'
import { readSettings } from '../../src/server/settings.js'
import { httpClient } from './http.js'
import { createDatabase } from './postgres.js'

export const ADMIN_KEY = 'test-admin-key-0123456789'

/** A real service on a socket, with a database and a folder of its own, all removed when the test ends. */
export async function startApp(t, env = {}) {
  const database = await createDatabase()
  const dataDir = await mkdtemp(join(tmpdir(), 'sheaf-test-'))
  const sql = postgres(database.url, { max: 3, onnotice: () => {} })
  const services = []
  t.teardown(async () => {
    for (const service of services) await service.close()
    await sql.end({ timeout: 1 })
    await database.drop()
    await rm(dataDir, { recursive: true, force: true })
  })

  /** Starts an instance on the same database and storage. */
  const instance = async (more = {}) => {
    const environment = {
      PORT: '0',
      DATABASE_URL: database.url,
      SHEAF_DATA_DIR: dataDir,
      SHEAF_ADMIN_KEY: ADMIN_KEY,
      SHEAF_LOG_LEVEL: 'silent',
      ...env,
      ...more,
    }
    const service = await startService(readSettings(environment))
    services.push(service)
    return { ...httpClient(service.url, ADMIN_KEY), service, environment, sql, dataDir, instance }
  }
  return instance()
}
