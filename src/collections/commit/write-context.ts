import type { Tx } from '../../db/connection.js'
import type { Upload } from '../../files/intake.js'
import type { FileOptions } from '../../files/records.js'
import type { Caller } from '../../keys/caller.js'
import type { FileIdOfUrl } from '../../patch/operation.js'
import type { Limits } from '../../server/settings.js'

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
  dryRun: boolean
  /** It is one request of a batch. */
  isNested: boolean
}
