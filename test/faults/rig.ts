import { join } from 'node:path'
import { ADMIN_KEY } from '../support/app.js'
import { serve, tempFolder } from '../support/process.js'
import { startDatabase } from './database.js'
import { bucketStore, diskStore } from './stores.js'

export const FROZEN_SECONDS = 2
export const HISTORY_SECONDS = 2

const SETTINGS = {
  NODE_OPTIONS: '--max-old-space-size=1024',
  SHEAF_ADMIN_KEY: ADMIN_KEY,
  SHEAF_LOG_LEVEL: 'error',
  SHEAF_FROZEN_SECONDS: `${FROZEN_SECONDS}`,
  SHEAF_MEMORY_WAIT_SECONDS: '5',
  SHEAF_SWEEP_SECONDS: '1',
  SHEAF_HISTORY_RETENTION_SECONDS: `${HISTORY_SECONDS}`,
  SHEAF_TEMPORARY_RETENTION_SECONDS: '2',
  SHEAF_UPLOAD_RETENTION_SECONDS: '4',
  SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true',
  SHEAF_WEBHOOK_TIMEOUT_SECONDS: '2',
  SHEAF_WEBHOOK_RETRY_SECONDS: '1',
  SHEAF_WEBHOOK_MAX_RETRY_SECONDS: '2',
  // These must outlast a client's retries, and the run of a heavy batch.
  SHEAF_IDEMPOTENCY_RETENTION_SECONDS: '120',
  // It counts from when a batch is queued, so it has to outlast the wait for a heavy one.
  SHEAF_BATCH_RETENTION_SECONDS: '240',
}

/** Two `sheaf serve` processes with one storage and one database. `onDeath` hears of an end that nobody asked for. */
export async function startRig(t, storage, onDeath) {
  const dataDir = join(await tempFolder(t), 'disk')
  const [database, store] = await Promise.all([
    startDatabase(t),
    storage === 's3' ? bucketStore(t) : diskStore(t, dataDir),
  ])
  const rig = {
    dataDir,
    database,
    store,
    instances: [],
    deaths: [],

    async startInstance(index) {
      const name = `sheaf-${index}`
      const DATABASE_URL = `${database.url}?application_name=${name}`
      const instance = {
        name,
        ...(await serve(t, { ...SETTINGS, ...rig.store.env, SHEAF_DATA_DIR: dataDir, DATABASE_URL })),
      }
      instance.exited.then((end) => {
        if (instance.isKilled) return
        rig.deaths.push(`An instance died (${end}):\n${instance.output.stderr.slice(-3000)}`)
        onDeath(new Error('An instance died.'))
      })
      rig.instances[index] = instance
    },

    async endInstance(index, signal) {
      rig.instances[index].isKilled = true
      await rig.instances[index].kill(signal)
    },

    /** As an operator would: stop, copy the folder, start. */
    async moveToBucket() {
      await Promise.all([0, 1].map((index) => rig.endInstance(index, 'SIGTERM')))
      const bucket = await bucketStore(t)
      await rig.store.copyTo(bucket)
      rig.store = bucket
      await startBoth()
    },
  }
  const startBoth = () => Promise.all([0, 1].map(rig.startInstance))
  await startBoth()
  return rig
}
