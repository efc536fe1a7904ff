import { createHash } from 'node:crypto'
import { newId } from '../common/ids.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import type { Caller } from '../keys/caller.js'
import { quotaExceeded } from '../keys/store.js'
import type { Settings } from '../server/settings.js'
import type { Storage } from '../storage/storage.js'
import { claimBytes, holdClaim, releaseClaim } from './claims.js'
import { checkFileName, type Described, fileType, SIGNATURE_BYTES } from './describe.js'

/** Bytes that came with a request. They become a file, under this id, when a transaction says so. */
export interface Upload {
  id: string
  /** The multipart field, or '' for a raw body. */
  field: string
  name: string
  type: string
  size: number
  sha256: string
}

/** Sees one request's bytes into storage: `receive` each, `keep` all, `hold` them in the transaction, always `close`. */
export class Intake {
  /** Names this request's claim on its bytes. */
  readonly id = newId()
  private readonly staged = new Map<string, string>()
  private hasClaim = false
  private received = 0

  constructor(
    private readonly db: Db,
    private readonly storage: Storage,
    private readonly settings: Settings,
    /** Its quota is charged when the write commits. Here it only stops what could never fit. */
    private readonly caller: Caller,
  ) {}

  async receive(source: AsyncIterable<Uint8Array>, given: Described & { field: string }): Promise<Upload> {
    const name = checkFileName(given.name, this.settings.limits.nameBytes)
    const id = newId()
    const hash = createHash('sha256')
    const firstChunks: Uint8Array[] = []
    let size = 0
    const count = (bytes: number): void => {
      size += bytes
      this.received += bytes
      this.checkRoom(name, size, this.received)
    }
    async function* measured(): AsyncGenerator<Uint8Array> {
      for await (const chunk of source) {
        if (size < SIGNATURE_BYTES) firstChunks.push(chunk)
        count(chunk.length)
        hash.update(chunk)
        yield chunk
      }
    }
    await this.storage.stage(id, measured())
    const sha256 = hash.digest('hex')
    this.staged.set(id, sha256)
    const type = await fileType(given, () => Buffer.concat(firstChunks, Math.min(size, SIGNATURE_BYTES)))
    return { id, field: given.field, name, type, size, sha256 }
  }

  checkRoom(name: string, size: number, total = size): void {
    const { fileBytes } = this.settings.limits
    const { quota, used } = this.caller
    if (size > fileBytes)
      throw new Problem('file_too_large', `${quote(name)} is larger than the limit of ${fileBytes} bytes for one file.`)
    if (quota !== null && used + total > quota) throw quotaExceeded(this.caller)
  }

  /** Makes the bytes durable. It comes before the transaction, so that no row ever names bytes that are not there. */
  async keep(): Promise<void> {
    if (!this.staged.size) return
    this.hasClaim = true
    await claimBytes(this.db, this.id, [...new Set(this.staged.values())], this.settings.retention.uploads)
    await this.storage.keep([...this.staged].map(([id, sha256]) => ({ id, sha256 })))
    this.staged.clear()
  }

  async hold(tx: Tx): Promise<void> {
    if (this.hasClaim) await holdClaim(tx, this.id)
  }

  /** Never fails: what it cannot clean up now, the sweeper will. */
  async close(): Promise<void> {
    await Promise.allSettled([
      this.staged.size && this.storage.discard([...this.staged.keys()]),
      this.hasClaim && releaseClaim(this.db, this.id),
    ])
  }
}

/** Bytes that nothing refers to would be dropped without a word. `named` holds `part:<field>` references. */
export function refuseUnusedParts(uploads: readonly Upload[], named: ReadonlySet<string>): void {
  const unused = uploads.filter(({ field }) => !named.has(`part:${field}`))
  if (!unused[0]) return
  const fields = unused.slice(0, 20).map(({ field }) => quote(field))
  const detail = `No operation names the part ${fields.join(', ')}. Refer to it as ${quote(`part:${unused[0].field}`)}, or leave it out. Options such as private go in the query.`
  throw new Problem('unused_part', detail)
}
