import { statfsSync } from 'node:fs'
import { diskFull } from '../errors.js'

/** A segment of the write-ahead log, and a little more. */
const RESERVE_BYTES = 20 * 1024 * 1024

/** Without room for its log PostgreSQL stops, and cannot start again. Refusing writes before that keeps reads going. */
export function requireRoom(dataDir: string): void {
  const { bavail, bsize, blocks } = statfsSync(dataDir)
  // Some file systems report no size at all.
  if (blocks && bavail * bsize < RESERVE_BYTES) throw diskFull()
}
