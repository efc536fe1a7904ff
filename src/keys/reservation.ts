import { and, eq, gt, type SQL, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { Problem } from '../common/problems.js'
import { type Repeater, repeat } from '../common/repeat.js'
import type { Database, Db, Tx } from '../db/connection.js'
import { charges } from '../db/schema.js'
import type { Caller } from './caller.js'
import { keyLock, lockKey, quotaExceeded } from './quota.js'

const RENEWALS_PER_LEASE = 4

/** Makes `item` hold this much of the key's quota, or returns why it cannot. Its `twins` are items that start so. */
export async function holdQuota(
  tx: Tx,
  caller: Caller,
  { item, bytes, until }: { item: string; bytes: number; until: SQL | Date },
  twins = item,
): Promise<Problem | undefined> {
  const key = await lockKey(tx, caller)
  const [{ held, hasTwin }] = await tx.sql<[{ held: number; hasTwin: boolean | null }]>`
    select coalesce(sum(${charges.bytes}), 0)::bigint as held, bool_or(starts_with(${charges.item}, ${twins})) as "hasTwin"
    from ${charges}
    where ${charges.owner} = ${key.id} and ${charges.kind} = 'upload' and ${charges.item} <> ${item}
      and ${charges.expiresAt} > clock_timestamp()`
  if (key.used + held + bytes > (key.quota as number)) {
    if (!hasTwin) return quotaExceeded(key, held)
    return new Problem('unavailable', 'An upload with this Idempotency-Key is still in progress. Try again shortly.')
  }
  const values = { bytes, expiresAt: until }
  await tx.orm
    .insert(charges)
    .values({ owner: key.id, kind: 'upload', item, ...values })
    .onConflictDoUpdate({ target: [charges.owner, charges.kind, charges.item], set: values })
  return undefined
}

export const isHeldBy = (owner: string, item: string): SQL | undefined =>
  and(eq(charges.owner, owner), eq(charges.kind, 'upload'), eq(charges.item, item))

/** The part of a key's quota that one request's uploads hold until they commit. It lapses if the instance dies. */
export class Reservation {
  private readonly item: string
  private bytes = 0
  private renewal: Repeater | undefined

  constructor(
    private readonly database: Database,
    private readonly caller: Caller,
    private readonly leaseSeconds: number,
    /** Shared by the requests that have one `Idempotency-Key`. */
    private readonly attempt = newId(),
  ) {
    this.item = `${attempt} ${newId()}`
  }

  covers(bytes: number): boolean {
    return bytes <= this.bytes
  }

  /** Holds this much in all, or lets go of everything and refuses: of two that do not fit together, one goes on. */
  async growTo(bytes: number): Promise<void> {
    if (this.covers(bytes)) return
    const renew = async (): Promise<void> => {
      const isHeld = and(this.isThis(), gt(charges.expiresAt, sql`now()`))
      await this.database.orm.update(charges).set({ expiresAt: this.leaseEnd() }).where(isHeld)
    }
    this.renewal ??= repeat(renew, (this.leaseSeconds * 1000) / RENEWALS_PER_LEASE, () => {})
    const refusal = await this.database.transaction((tx) => this.reserve(tx, bytes), { lock: keyLock(this.caller.id) })
    this.bytes = refusal ? 0 : bytes
    if (refusal) throw refusal
  }

  /** In the transaction that charges the bytes, so that they never count twice. */
  async release({ orm }: Db): Promise<void> {
    if (this.renewal) await orm.delete(charges).where(this.isThis())
  }

  async close(): Promise<void> {
    await this.renewal?.stop()
    await this.release(this.database)
  }

  private async reserve(tx: Tx, bytes: number): Promise<Problem | undefined> {
    // A crash that loses it also ends the request.
    tx.send(tx.sql`set local synchronous_commit = off`)
    const refusal = await holdQuota(tx, this.caller, { item: this.item, bytes, until: this.leaseEnd() }, this.attempt)
    if (refusal) await this.release(tx)
    return refusal
  }

  private leaseEnd() {
    return sql`clock_timestamp() + make_interval(secs => ${this.leaseSeconds})`
  }

  private isThis() {
    return isHeldBy(this.caller.id, this.item)
  }
}
