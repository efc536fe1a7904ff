import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import { startEmbedded } from '../../src/db/embedded.js'
import { ADMIN_KEY } from '../support/app.js'
import { atEnd, run, serve, tempFolder } from '../support/process.js'

const SETTINGS = {
  SHEAF_ADMIN_KEY: ADMIN_KEY,
  SHEAF_LOG_LEVEL: 'error',
  SHEAF_SWEEP_SECONDS: '1',
  SHEAF_BATCH_RETENTION_SECONDS: '2',
  SHEAF_HISTORY_RETENTION_SECONDS: '2',
  SHEAF_TEMPORARY_RETENTION_SECONDS: '2',
  SHEAF_UPLOAD_RETENTION_SECONDS: '4',
  // It must outlast a client's retries.
  SHEAF_IDEMPOTENCY_RETENTION_SECONDS: '120',
}

export const blobPath = ({ storage }, hash) => join(storage, 'blobs', hash.slice(0, 2), hash)

/** Gives the reason if this machine does not allow it. */
async function mountSmallDisk(t, folder) {
  const { code, stderr } = await run(['mount', '-t', 'tmpfs', '-o', 'size=64m,mode=700', 'tmpfs', folder])
  if (code !== 0) return `a tmpfs could not be mounted: ${stderr.split('\n')[0] || code}`
  atEnd(t, () => run(['umount', '--lazy', folder]))
}

/** Two `sheaf serve` processes on one storage folder and a PostgreSQL that nothing else uses. */
export async function startRig(t) {
  const folder = await tempFolder(t)
  const [dataDir, databaseDir] = [join(folder, 'disk'), join(folder, 'database')]
  await mkdir(dataDir)
  const whyNoSmallDisk = await mountSmallDisk(t, dataDir)
  const database = await startEmbedded(databaseDir)
  atEnd(t, database.stop)
  const sql = postgres(database.url, { max: 1, backoff: () => 0.1, onnotice: () => {} })
  atEnd(t, () => sql.end({ timeout: 1 }))
  const startInstance = () => serve(t, { ...SETTINGS, SHEAF_DATA_DIR: dataDir, DATABASE_URL: database.url })
  const instances = await Promise.all([startInstance(), startInstance()])
  return { dataDir, databaseDir, storage: join(dataDir, 'files'), whyNoSmallDisk, sql, instances, startInstance }
}
