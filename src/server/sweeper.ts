import { deleteExpiredBatches } from '../batches/store.js'
import { deleteExpiredVersions } from '../collections/history/history.js'
import { deleteExpiredStagedEdits } from '../collections/staging/removal.js'
import { deleteUntaggedSnapshots } from '../collections/tags/removal.js'
import { deleteTemporaryCollections } from '../collections/temporary.js'
import { sweepBytes } from '../files/claims.js'
import { deleteExpiredFiles } from '../files/expiry.js'
import { deleteExpiredUploads, removeSpareParts } from '../files/resumable/clean-up.js'
import { collectTemporaryFiles } from '../files/temporary.js'
import { deleteExpiredRecords } from '../keys/idempotency.js'
import { deleteExpiredCharges } from '../keys/quota.js'
import { cleanUpDeliveries } from '../webhooks/queue.js'
import type { Resources } from './resources.js'

/** How often storage is searched for abandoned uploads, within the time for which they are kept. */
const SEARCHES_PER_RETENTION = 8

/** One pass of clean-up. A step that fails does not keep the others from running; its error is thrown at the end. */
export async function sweep(
  { database, storage, settings: { retention, webhooks }, stopping }: Resources,
  { staging = true } = {},
): Promise<void> {
  const steps = [
    () => deleteExpiredFiles(database),
    () => deleteExpiredBatches(database, retention.batches),
    () => deleteExpiredVersions(database, retention.history),
    () => deleteUntaggedSnapshots(database, retention.untagged),
    () => deleteExpiredRecords(database, retention.idempotency),
    () => deleteExpiredCharges(database),
    () => deleteTemporaryCollections(database, retention.temporaryCollections),
    () => deleteExpiredStagedEdits(database),
    () => collectTemporaryFiles(database, retention),
    () => cleanUpDeliveries(database, webhooks),
    () => sweepBytes(database, storage),
    () => deleteExpiredUploads(database, storage),
    async () => staging && removeSpareParts(database, storage),
    async () => staging && storage.discardOlderThan(new Date(Date.now() - retention.uploads * 1000)),
  ]
  const errors: unknown[] = []
  for (const step of steps) if (!stopping.aborted) await step().catch((error) => errors.push(error))
  if (errors.length) throw errors[0]
}

/** The pass to repeat. Most passes leave staging out, since a bucket bills each listing. */
export function routineSweep(resources: Resources): () => Promise<void> {
  let nextSearch = 0
  return () => {
    const staging = performance.now() >= nextSearch
    if (staging) nextSearch = performance.now() + (resources.settings.retention.uploads * 1000) / SEARCHES_PER_RETENTION
    return sweep(resources, { staging })
  }
}
