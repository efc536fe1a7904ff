import { stat } from 'node:fs/promises'
import type { Database } from '../db/connection.js'
import { hasCluster } from '../db/embedded/cluster.js'
import { findEmbedded, startEmbedded } from '../db/embedded.js'
import { openDatabase } from '../db/open.js'
import type { Settings } from '../server/settings.js'
import { openStorage } from '../storage/open.js'
import { checkPairing } from '../storage/pairing.js'
import type { Storage } from '../storage/storage.js'
import { requireData } from './levels.js'

/** A command's statements pass over whole tables, so the limit that suits a request does not suit them. */
const STATEMENT_SECONDS = 86_400

const exists = (path: string): Promise<boolean> =>
  stat(path).then(
    () => true,
    (error: NodeJS.ErrnoException) => (error.code === 'ENOENT' ? false : Promise.reject(error)),
  )

async function requireCluster(dataDir: string): Promise<void> {
  if (!(await hasCluster(dataDir)))
    throw new Error(`There is no Sheaf data in ${dataDir}. Set SHEAF_DATA_DIR or DATABASE_URL as for "sheaf serve".`)
}

/** Uses the database of a running Sheaf, or else starts the embedded one for as long as `work` takes. */
export async function withDatabase<T>(
  settings: Settings,
  work: (database: Database) => Promise<T>,
  { create = false } = {},
): Promise<T> {
  if (!settings.databaseUrl && !create) await requireCluster(settings.dataDir)
  const running = settings.databaseUrl ?? (await findEmbedded(settings.dataDir))
  const { url, stop } = running ? { url: running, stop: async () => {} } : await startEmbedded(settings.dataDir)
  try {
    const database = await openDatabase(url, {
      ...settings,
      databaseConnections: 6,
      databaseTimeoutSeconds: STATEMENT_SECONDS,
    })
    return await work(database).finally(() => database.close())
  } finally {
    await stop()
  }
}

/** For a command that reads: it fails on a storage that is not this database's. */
export async function ownStorage(settings: Settings, database: Database): Promise<Storage> {
  await requireData(database)
  const storage = await storageOf(settings)
  await checkPairing(database, storage)
  return storage
}

export async function storageOf(settings: Settings, { create = false } = {}): Promise<Storage> {
  const { storage } = settings
  if (!create && typeof storage === 'string' && !(await exists(storage)))
    throw new Error(`There is no folder ${storage}. Set SHEAF_DATA_DIR or SHEAF_STORAGE as for "sheaf serve".`)
  return openStorage(storage, create ? settings.limits : undefined)
}
