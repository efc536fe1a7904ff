import type { Progress } from '../client/index.js'

export interface SyncOptions {
  dryRun?: boolean
  /** Patterns as in .gitignore, and files of them. */
  exclude?: string[]
  excludeFrom?: string[]
  /** Also leave alone what git ignores, and `.git`. */
  gitignore?: boolean
  /** The folder of the collection to sync with. */
  prefix?: string
  /** Keep executable bits, modification times, symlinks and empty folders. */
  archive?: boolean
  delete?: boolean
  maxDelete?: number
  force?: boolean
  /** For a push: the files are private. Left out, it is as this folder's last push had it. */
  private?: boolean
  /** A push sets it, and a pull reads it. */
  tag?: string
  stateDir?: string
  /** Where the states of read-only folders go. */
  spareStateDir?: string
  onWarning?: (warning: string) => void
  /** Whether to go on after a warning. Left out, it does. */
  confirm?: () => Promise<boolean>
  onProgress?: (phase: 'Reading' | 'Uploading' | 'Downloading', progress: Progress) => void
}

export interface PullOptions extends SyncOptions {
  /** A version. */
  at?: number
  /** Allow symlinks that point outside the folder. */
  unsafeLinks?: boolean
  /** Whether the file system takes `A` and `a` for one name. Left out, it is probed. */
  foldsCase?: boolean
}

/** How many things only `archive` would have kept. */
export interface Unkept {
  symlinks: number
  emptyFolders: number
  executables: number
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
  unkept: Unkept
  /** After `private`: how many files that were public are so no more. */
  madePrivate?: number
  tag?: string
  hashed: number
  transferred: { files: number; bytes: number }
}

export const totalSize = (files: { size: number }[]): number => files.reduce((sum, { size }) => sum + size, 0)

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
