import { setTimeout as sleep } from 'node:timers/promises'
import type { Database } from '../db/connection.js'
import type { Storage } from '../storage/storage.js'

const TIMEOUT_MS = 4000

/** Returns a check that names the parts that do not work. It needs no key, so those who ask at once share one probe. */
export function readinessCheck(database: Database, storage: Storage): () => Promise<string[]> {
  const probes = { database: () => database.ping(), storage: () => storage.probe() }
  const failure = ([part, probe]: [string, () => Promise<unknown>]): Promise<string[]> =>
    Promise.race([
      probe().then(
        () => [],
        () => [part],
      ),
      sleep(TIMEOUT_MS, [part], { ref: false }),
    ])
  let underWay: Promise<string[]> | undefined
  return () => {
    underWay ??= Promise.all(Object.entries(probes).map(failure)).then((failures) => {
      underWay = undefined
      return failures.flat()
    })
    return underWay
  }
}
