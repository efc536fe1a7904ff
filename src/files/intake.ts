import { createHash } from 'node:crypto'
import { newId } from '../common/ids.js'
import { Problem, quote } from '../common/problems.js'
import type { Database, Tx } from '../db/connection.js'
import type { Caller } from '../keys/caller.js'
import { quotaExceeded } from '../keys/quota.js'
import { Reservation } from '../keys/reservation.js'
import type { Settings } from '../server/settings.js'
import type { Storage } from '../storage/storage.js'
import { claimBytes, holdClaim, redeemClaim, releaseClaim } from './claims.js'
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
  /** Its first bytes, for as long as its request lasts, if a collection's rules may ask for them. */
  head?: Buffer
}

/** Under a quota, bytes wait in memory until they are reserved: this many, or this many chunks. */
const RESERVED_AT_ONCE = { bytes: 512 * 1024, chunks: 256 }

/** Sees one request's bytes into storage: `receive` each, `keep` all, `hold` them in the transaction, always `close`. */
export class Intake {
  /** Names this request's claim on its bytes. */
  readonly id = newId()
  private readonly staged = new Map<string, string>()
  /** The ids of the uploads whose bytes it has claimed. */
  private claimed: string[] | undefined
  private received = 0
  private announced = 0
  private readonly reservation: Reservation | undefined
  /** Why the bytes were not stored. The request can then only be the repeat of one that succeeded. */
  private refusal: Problem | undefined

  constructor(
    private readonly db: Database,
    private readonly storage: Storage,
    private readonly settings: Settings,
    private readonly caller: Caller,
    /** Stands for its `Idempotency-Key`. A repeat gets its first answer, however little of the quota is left. */
    private readonly attempt?: string,
  ) {
    if (caller.quota !== null) this.reservation = new Reservation(db, caller, settings.frozenSeconds, attempt)
  }

  async receive(
    source: AsyncIterable<Uint8Array>,
    given: Described & { field: string; keepsHead?: boolean },
  ): Promise<Upload> {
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
    await (this.reservation ? this.stageReserved(id, measured(), this.reservation) : this.storage.stage(id, measured()))
    const sha256 = hash.digest('hex')
    this.staged.set(id, sha256)
    const joinHead = (): Buffer => Buffer.concat(firstChunks, Math.min(size, SIGNATURE_BYTES))
    const head = given.keepsHead === false ? undefined : joinHead()
    return { id, field: given.field, name, type: await fileType(given, () => head ?? joinHead()), size, sha256, head }
  }

  /** For bytes whose hash is known, and which `stage` puts into storage's staging by a way of its own. */
  async admit(
    stage: (id: string) => Promise<void>,
    known: Described & Pick<Upload, 'size' | 'sha256'> & { head: Buffer },
  ): Promise<Upload> {
    const { name, size, sha256, head } = known
    const id = newId()
    await stage(id)
    this.staged.set(id, sha256)
    return { id, field: '', name, type: await fileType(known, () => head), size, sha256, head }
  }

  checkRoom(name: string, size: number, total = size): void {
    const { fileBytes } = this.settings.limits
    const { quota, used } = this.caller
    if (size > fileBytes)
      throw new Problem('file_too_large', `${quote(name)} is larger than the limit of ${fileBytes} bytes for one file.`)
    if (quota !== null && (this.attempt ? 0 : used) + total > quota) throw quotaExceeded(this.caller)
    if (total > this.announced) this.announced = total
  }

  /** Nothing reaches storage before the quota has room for it. */
  private async stageReserved(id: string, chunks: AsyncGenerator<Uint8Array>, reservation: Reservation): Promise<void> {
    const reserve = (): Promise<void> =>
      reservation.growTo(this.announced).catch((error) => {
        if (this.attempt && error instanceof Problem) this.refusal = error
        throw error
      })
    const isReserved = (): boolean => reservation.covers(this.received)
    async function* reserved(): AsyncGenerator<Uint8Array> {
      const waiting: Uint8Array[] = []
      let bytes = 0
      // Not `for await`, which would end the source along with the staging.
      for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
        waiting.push(next.value)
        bytes += next.value.length
        if (!isReserved() && bytes < RESERVED_AT_ONCE.bytes && waiting.length < RESERVED_AT_ONCE.chunks) continue
        await reserve()
        yield* waiting.splice(0)
        bytes = 0
      }
      await reserve()
      yield* waiting
    }
    try {
      if (!this.refusal) await this.storage.stage(id, reserved())
    } catch (error) {
      if (!this.refusal) {
        chunks.return(undefined).catch(() => {})
        throw error
      }
      await this.storage.discard([...this.staged.keys()])
    }
    // Only the hash is still needed, to know a repeat by.
    while (!(await chunks.next()).done);
  }

  /** Makes the bytes durable. It comes before the transaction, so that no row ever names bytes that are not there. */
  async keep(): Promise<void> {
    if (!this.staged.size || this.refusal) return
    this.claimed = [...this.staged.keys()]
    await claimBytes(this.db, this.id, [...new Set(this.staged.values())], this.settings.retention.uploads)
    await this.storage.keep([...this.staged].map(([id, sha256]) => ({ id, sha256 })))
    this.staged.clear()
  }

  async hold(tx: Tx): Promise<void> {
    if (this.claimed) await holdClaim(tx, this.id)
  }

  /** Ends a write that is no repeat, after its key has been charged. */
  async settle(tx: Tx): Promise<void> {
    if (this.refusal) throw this.refusal
    if (this.claimed) redeemClaim(tx, this.id, this.claimed)
    await this.reservation?.release(tx)
  }

  /** Never fails: what it cannot clean up now, the sweeper will. */
  async close(): Promise<void> {
    await Promise.allSettled([
      this.staged.size && this.storage.discard([...this.staged.keys()]),
      this.claimed && releaseClaim(this.db, this.id),
    ])
    await this.reservation?.close().catch(() => {})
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
