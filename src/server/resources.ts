import type { MemoryPool } from '../common/memory.js'
import type { Database } from '../db/connection.js'
import type { Thumbnailer } from '../files/thumbnails/thumbnailer.js'
import type { Signer } from '../keys/signer.js'
import type { Storage } from '../storage/storage.js'
import type { Metrics } from './metrics.js'
import type { Settings } from './settings.js'

/** What a running instance is made of. */
export interface Resources {
  settings: Settings
  database: Database
  storage: Storage
  signer: Signer
  /** Absent without the image library. */
  thumbnailer: Thumbnailer | undefined
  adminKey: string
  metrics: Metrics
  /** For data in the heap, and for the JSON bodies that are still arriving, which lie outside it. */
  memory: { heap: MemoryPool; arrivals: MemoryPool }
  failingParts(): Promise<string[]>
  /** Fires when the instance begins to shut down. */
  stopping: AbortSignal
}
