import { deleteExpiredBatches } from './batches/store.js'
import { deleteExpiredVersions } from './collections/history.js'
import { sweepBytes } from './files/claims.js'
import { deleteExpiredFiles } from './files/expiry.js'
import { collectTemporaryFiles } from './files/temporary.js'
import { deleteExpiredRecords } from './keys/idempotency.js'
import type { Resources } from './resources.js'

/** One pass of clean-up. */
export async function sweep({ database, storage, settings }: Resources): Promise<void> {
  await deleteExpiredFiles(database)
  await deleteExpiredBatches(database, settings.retention.batches)
  await deleteExpiredVersions(database, settings.retention.history)
  await deleteExpiredRecords(database, settings.retention.idempotency)
  await collectTemporaryFiles(database, settings.retention)
  await sweepBytes(database, storage)
  await storage.discardOlderThan(new Date(Date.now() - settings.retention.uploads * 1000))
}
