import { appendFile, mkdir, rename, rm, rmdir } from 'node:fs/promises'
import { join } from 'node:path'
import { locateCluster, readPidFile } from '../../src/db/embedded/cluster.js'
import { databaseProcesses, signalAll } from '../support/process.js'
import { sha256 } from '../support/state.js'
import { until } from '../support/until.js'
import { blobPath } from './rig.js'
import { LOST } from './traffic.js'

/** `startEmbedded` starts the server again whenever it ends. */
async function restartDatabase({ databaseDir }, end) {
  const cluster = await locateCluster(databaseDir)
  const before = await readPidFile(cluster)
  await end(before.pid)
  await until('PostgreSQL is back', async () => {
    const now = await readPidFile(cluster)
    return now.isReady && now.pid !== before.pid
  })
}

async function fill(path) {
  try {
    for (;;) await appendFile(path, Buffer.alloc(4 * 1024 * 1024))
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error
  }
}

export const FULL_DISK = 'full disk'

/**
 * Each breaks something, and returns once the cause is gone. `shows` is how clients must notice.
 * `keepUp(action)` repeats `action` for a while, and at least until they have.
 */
export const FAULTS = {
  'instance killed': {
    shows: LOST,
    async inject({ rig, random }) {
      const index = random.below(rig.instances.length)
      rig.instances[index].isKilled = true
      await rig.instances[index].kill('SIGKILL')
      rig.instances[index] = await rig.startInstance()
    },
  },
  'connections killed': {
    shows: 503,
    inject: ({ rig: { sql }, keepUp }) =>
      keepUp(() => sql`select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'sheaf'`),
  },
  'PostgreSQL restarted': {
    shows: 503,
    inject: ({ rig }) => restartDatabase(rig, (pid) => signalAll([pid], 'SIGINT')),
  },
  'PostgreSQL killed': {
    shows: 503,
    inject: ({ rig }) =>
      restartDatabase(rig, async () => signalAll(await databaseProcesses(rig.databaseDir), 'SIGKILL')),
  },
  'staging fails': {
    shows: 503,
    async inject({ rig, keepUp }) {
      const staging = join(rig.storage, 'staging')
      await rename(staging, `${staging}-away`)
      await keepUp().finally(() => rename(`${staging}-away`, staging))
    },
  },
  // A folder stands where one upload of a patch must go, so that only its other uploads are stored.
  'storing fails midway': {
    shows: 503,
    async inject({ rig, traffic, keepUp }) {
      const bytes = Buffer.from(crypto.randomUUID())
      const obstacle = blobPath(rig, sha256(bytes))
      await mkdir(obstacle)
      traffic.doomedBytes = bytes
      await keepUp()
      traffic.doomedBytes = undefined
      await rmdir(obstacle)
    },
  },
  [FULL_DISK]: {
    shows: 507,
    async inject({ rig, keepUp }) {
      const ballast = join(rig.dataDir, 'ballast')
      await keepUp(() => fill(ballast)).finally(() => rm(ballast, { force: true }))
    },
  },
}
