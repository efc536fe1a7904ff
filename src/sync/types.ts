import type { Progress } from '../client/index.js'

export interface SyncOptions {
  dryRun?: boolean
  /** Patterns as in .gitignore. */
  exclude?: string[]
  delete?: boolean
  force?: boolean
  /** For a push: the files that it makes are private. */
  private?: boolean
  onProgress?: (phase: 'Reading' | 'Uploading' | 'Downloading', progress: Progress) => void
}

export interface Note {
  name: string
  reason: string
}

export interface Change {
  action: 'add' | 'update' | 'rename' | 'delete'
  name: string
  from?: string
}

export interface SyncResult {
  collection: string
  /** Null after a dry run for a collection that does not exist. */
  version: number | null
  dryRun: boolean
  changes: Change[]
  /** Changed only on the receiving side, and left so. */
  kept: Note[]
  /** Changed on both sides. A pull leaves these as they are; a push fails instead. */
  conflicts: Note[]
  skipped: Note[]
  hashed: number
  transferred: { files: number; bytes: number }
}

export class SyncError extends Error {
  override name = 'SyncError'

  constructor(
    readonly kind: 'refused' | 'conflict' | 'busy',
    message: string,
    readonly notes: Note[] = [],
  ) {
    super(message)
  }
}
