import type { EventEmitter } from 'node:events'
import type { Database } from './db/connection.js'
import type { Signer } from './keys/signer.js'
import type { Settings } from './settings.js'
import type { Storage } from './storage/storage.js'

/** What a running instance is made of. */
export interface Resources {
  settings: Settings
  database: Database
  storage: Storage
  signer: Signer
  adminKey: string
  /** Hints within this instance. Nothing depends on one arriving. */
  events: EventEmitter<{ queued: [] }>
}
