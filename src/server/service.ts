import { setMaxListeners } from 'node:events'
import { mkdir } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { MemoryPool } from '../common/memory.js'
import { repeat } from '../common/repeat.js'
import { hasCluster } from '../db/embedded/cluster.js'
import { startEmbedded } from '../db/embedded.js'
import { withoutQuery } from '../db/errors.js'
import { leaseWatch, WATCH_MS } from '../db/lease.js'
import { openDatabase } from '../db/open.js'
import { Thumbnailer } from '../files/thumbnails/thumbnailer.js'
import { buildApp } from '../http/app.js'
import { startBatchWorkers } from '../http/batch/worker.js'
import { loadAdminKey } from '../keys/admin-key.js'
import { Signer } from '../keys/signer.js'
import { guarded } from '../storage/guarded.js'
import { openStorage } from '../storage/open.js'
import { pair, requireUnused } from '../storage/pairing.js'
import { Courier } from '../webhooks/courier.js'
import { type Attempt, isAccepted } from '../webhooks/send.js'
import { createMetrics } from './metrics.js'
import { readinessCheck } from './readiness.js'
import type { Resources } from './resources.js'
import type { Settings } from './settings.js'
import { routineSweep, sweep } from './sweeper.js'

export interface Service {
  /** Where it listens. */
  url: string
  /** Where the generated admin key is, unless a setting gave one. */
  adminKeyFile: string | undefined
  /** Runs the clean-up once, without waiting for its next turn. */
  sweep(): Promise<void>
  close(): Promise<void>
}

function localUrl({ address, family, port }: AddressInfo): string {
  if (address === '0.0.0.0' || address === '::') return `http://127.0.0.1:${port}`
  return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`
}

function memoryPools({ memory, limits }: Settings): Resources['memory'] {
  const totalBytes = Math.max(memory.totalBytes / 2, 2 * limits.jsonBytes)
  return { heap: new MemoryPool(memory), arrivals: new MemoryPool({ ...memory, totalBytes, requestBytes: totalBytes }) }
}

export async function startService(settings: Settings): Promise<Service> {
  const closers: (() => Promise<unknown>)[] = []
  let closing: Promise<void> | undefined
  const closeAll = async (): Promise<void> => {
    const next = closers.pop()
    await next?.().finally(closeAll)
  }
  const stopping = new AbortController()
  // Every open feed listens.
  setMaxListeners(0, stopping.signal)
  const close = (): Promise<void> => {
    stopping.abort()
    closing ??= closeAll()
    return closing
  }
  try {
    const { dataDir } = settings
    const adminKeyFile = join(dataDir, 'admin-key')
    const store = await openStorage(settings.storage, settings.limits)
    closers.push(() => store.close())
    if (!settings.databaseUrl && !(await hasCluster(dataDir))) await requireUnused(store, dataDir)
    const embedded = settings.databaseUrl ? undefined : await startEmbedded(dataDir)
    if (embedded) closers.push(() => embedded.stop())
    const database = await openDatabase(embedded?.url ?? (settings.databaseUrl as string), settings, {
      isService: true,
    })
    closers.push(() => database.close())
    // From before the migration, which a frozen instance could be in the way of. An outage is reported by other work.
    closers.push(repeat(leaseWatch(database), WATCH_MS, () => {}).stop)
    const { secret, record } = await pair(database, store)
    const signer = new Signer(secret)
    const storage = guarded(database, store, record, typeof settings.storage !== 'string')
    if (!settings.adminKey) await mkdir(dataDir, { recursive: true, mode: 0o700 })
    const memory = memoryPools(settings)
    const resources: Resources = {
      settings,
      database,
      stopping: stopping.signal,
      signer,
      storage,
      memory,
      thumbnailer: await Thumbnailer.open(database, storage, settings),
      metrics: createMetrics(database, memory.heap),
      failingParts: readinessCheck(database, storage),
      adminKey: settings.adminKey ?? (await loadAdminKey(adminKeyFile)),
    }
    const app = await buildApp(resources)
    const reporting = (what: string) => (error: unknown) => {
      resources.metrics.backgroundFailures.inc({ work: what })
      app.log.error({ err: withoutQuery(error) }, `${what} failed`)
    }
    const sweeper = repeat(routineSweep(resources), settings.sweepSeconds * 1000, reporting('clean-up'))
    const countAttempt = (attempt: Attempt): void =>
      resources.metrics.webhookAttempts.inc({ outcome: isAccepted(attempt) ? 'delivered' : 'failed' })
    const courier = new Courier(database, settings, countAttempt, reporting('webhooks'))
    closers.push(() => courier.stop())
    closers.push(sweeper.stop, startBatchWorkers(resources, reporting('batch')), () => app.close())
    await app.listen({ port: settings.port, host: settings.host })
    return {
      url: localUrl(app.server.address() as AddressInfo),
      adminKeyFile: settings.adminKey ? undefined : adminKeyFile,
      sweep: () => sweep(resources),
      close,
    }
  } catch (error) {
    await close()
    throw withoutQuery(error)
  }
}
