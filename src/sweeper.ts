import { sweepBytes } from './files/claims.js'
import type { Resources } from './resources.js'

/** One pass of clean-up. */
export async function sweep({ database, storage, settings }: Resources): Promise<void> {
  await sweepBytes(database, storage)
  await storage.discardOlderThan(new Date(Date.now() - settings.retention.uploads * 1000))
}
