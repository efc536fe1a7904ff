import { appendFile, mkdir, rename, rm, rmdir } from 'node:fs/promises'
import { join } from 'node:path'
import { sha256 } from '../support/state.js'
import { freeze } from './freeze.js'
import { HEAVY_FAULTS } from './heavy.js'
import { MISHAPS } from './s3-proxy.js'
import { blobKey } from './stores.js'
import { LOST } from './traffic.js'

async function fill(path) {
  try {
    for (;;) await appendFile(path, Buffer.alloc(4 * 1024 * 1024))
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error
  }
}

const s3Fault = (mishap, weight) => ({
  group: 's3',
  weight,
  shows: 503,
  async inject({ rig: { store }, random, keepUp }) {
    store.proxy.trouble = { mishap, random }
    await keepUp()
    store.proxy.trouble = undefined
  },
})

/**
 * Each breaks something, and returns once the cause is gone. `shows` is how clients must notice, and `keepUp(action)`
 * repeats `action` until they have. `weight` is its share of a long run: the quick ones come most often, and 0 means
 * once for each storage. The groups `disk` and `s3` need that storage.
 */
export const FAULTS = {
  'An instance gets `SIGKILL` and is started again': {
    group: 'crash',
    weight: 4,
    shows: LOST,
    async inject({ rig, random }) {
      const index = random.below(rig.instances.length)
      await rig.endInstance(index, 'SIGKILL')
      await rig.startInstance(index)
    },
  },
  'Database connections are killed': {
    group: 'crash',
    weight: 30,
    shows: 503,
    inject: ({ rig: { database }, keepUp }) =>
      keepUp(() =>
        database.query(`select pg_terminate_backend(pid) from pg_stat_activity where application_name like 'sheaf-_'`),
      ),
  },
  'PostgreSQL is restarted': { group: 'crash', weight: 4, shows: 503, inject: ({ rig }) => rig.database.restart() },
  'PostgreSQL gets `SIGKILL`': { group: 'crash', weight: 3, shows: 503, inject: ({ rig }) => rig.database.crash() },
  'The primary stops, and its standby is promoted': {
    group: 'failover',
    weight: 3,
    shows: 503,
    inject: ({ rig }) => rig.database.failOver(),
  },
  'An instance is frozen inside a commit': { group: 'freeze', weight: 2, shows: 503, inject: freeze },
  'No upload can be staged': {
    group: 'disk',
    weight: 20,
    shows: 503,
    async inject({ rig, keepUp }) {
      const staging = join(rig.store.root, 'staging')
      await rename(staging, `${staging}-away`)
      await keepUp().finally(() => rename(`${staging}-away`, staging))
    },
  },
  // A folder stands where one upload of a patch must go, so that only its other uploads are stored.
  'One upload of a patch can be neither stored nor removed': {
    group: 'disk',
    weight: 10,
    shows: 503,
    async inject({ rig, traffic, keepUp }) {
      const bytes = Buffer.from(crypto.randomUUID())
      const obstacle = join(rig.store.root, blobKey(sha256(bytes)))
      await mkdir(obstacle)
      traffic.doomedBytes = bytes
      await keepUp()
      traffic.doomedBytes = undefined
      await rmdir(obstacle)
    },
  },
  'The disk is full': {
    group: 'disk',
    weight: 15,
    shows: 507,
    whyNot: ({ store }) => store.whyNotSmall,
    async inject({ rig, keepUp }) {
      const ballast = join(rig.dataDir, 'ballast')
      await keepUp(() => fill(ballast)).finally(() => rm(ballast, { force: true }))
    },
  },
  'S3 answers 500, 502 or 503': s3Fault(MISHAPS.error, 15),
  'Connections to S3 are cut': s3Fault(MISHAPS.cut, 15),
  'S3 acts, and its answer is lost': s3Fault(MISHAPS.lostAnswer, 15),
  'S3 hangs': s3Fault(MISHAPS.hang, 2),
  ...HEAVY_FAULTS,
}

export const GROUPS = [...new Set(Object.values(FAULTS).map(({ group }) => group))]
