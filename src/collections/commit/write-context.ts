import type { Tx } from '../../db/connection.js'
import type { Upload } from '../../files/intake.js'
import type { FileOptions } from '../../files/records.js'
import type { Caller } from '../../keys/caller.js'
import type { FileIdOfUrl } from '../../patch/operation.js'
import type { Limits } from '../../server/settings.js'
import type { Storage } from '../../storage/storage.js'

/** The request that a write is part of. */
export interface WriteContext {
  tx: Tx
  caller: Caller
  limits: Limits
  fileIdOf: FileIdOfUrl
  /** What `part:<field>` can name. */
  uploads: readonly Upload[]
  /** For the files that the write makes. */
  fileOptions: FileOptions
  /** The request asked, in so many words, for files that are not private. */
  wantsPublic?: boolean
  /** It says `private=true`, which also holds for files that were held back for it. */
  wantsPrivate?: boolean
  /** For a look at the bytes, where a rule needs one. */
  storage: Storage
  dryRun: boolean
  /** The edit is being staged, or is a staged one. It may link the files of those staged in this collection. */
  staging?: { collection: number; keepsFiles: boolean; wantsPrivate: boolean }
  /** It is one request of a batch. */
  isNested: boolean
}
