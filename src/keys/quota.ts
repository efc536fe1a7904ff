import { and, ne, sql } from 'drizzle-orm'
import { Problem } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { bare, fields, into } from '../db/raw.js'
import { batches, charges, idempotency, jobs, keys } from '../db/schema.js'
import type { Stored } from '../db/tally.js'
import { lockName } from '../db/waiting.js'
import type { Settings } from '../server/settings.js'
import { type Caller, NOBODY } from './caller.js'

// `keys.used` counts finished uploads. All else that counts against a key is a row of `charges`, until that expires:
// an upload in flight, the records that expire at about one time, a queued batch, or one of a read key's batches and
// answers. Charges are compared with the quota under the lock of the key's row.

/** An upload pays for this much of its own records, so that a quota can be used up by many ordinary files. */
const RECORDS_PER_UPLOAD = 4096
/** Records stop counting at most this share of their retention late. */
const STEPS_PER_RETENTION = 32
/** What a read key's batch counts at least, which keeps its charges few. */
const SMALLEST_BATCH = 2048
const NEVER = 'infinity'

type Charge = Pick<typeof charges.$inferSelect, 'kind' | 'item' | 'bytes'> & { until: string }

/** Whether what it leaves in the database is counted. */
export const isBounded = (key: Pick<Caller, 'id' | 'access' | 'quota'>): boolean =>
  key.quota !== null || (key.access === 'read' && key.id !== NOBODY.id)

export function recordAllowance(key: Caller, { limits }: Settings): number | null {
  if (!isBounded(key)) return null
  return Math.min(Number.MAX_SAFE_INTEGER, limits.keyRecordBytes + (key.quota ?? key.used) - key.used)
}

const isCurrent = sql`${charges.expiresAt} > clock_timestamp()`

export async function recordBytesOf({ orm }: Db, owners: string[]): Promise<Map<string, number>> {
  const rows = await orm
    .select({ owner: charges.owner, bytes: sql<number>`sum(${charges.bytes})::bigint` })
    .from(charges)
    .where(and(sql`${charges.owner} = any(${sql.param(owners)}::text[])`, ne(charges.kind, 'upload'), isCurrent))
    .groupBy(charges.owner)
  return new Map(rows.map(({ owner, bytes }) => [owner, bytes]))
}

export function quotaExceeded({ quota, used }: Caller, inFlight = 0): Problem {
  const others = inFlight ? ` Its other uploads in progress hold ${inFlight} more.` : ''
  const detail = `This key may upload ${quota} bytes in all, and has used ${used}.${others} Nothing was saved.`
  return new Problem('quota_exceeded', detail)
}

function allowanceExceeded(needed: number, allowance: number): Problem {
  const detail = `This key's records (results, history, links and the like) would take ${needed} bytes, and its recordAllowance is ${allowance}: SHEAF_KEY_RECORD_BYTES and what is unused of its quota. Nothing was saved.`
  return new Problem('quota_exceeded', detail)
}

export const keyLock = (id: string): string => lockName('keys', id)

/** The key with its count as it is now. */
export async function lockKey(tx: Tx, caller: Caller): Promise<Caller> {
  const [row] = await tx.waiter.locking(
    [keyLock(caller.id)],
    () => tx.sql<{ used: number }[]>`
      select ${fields(keys, 'used')} from ${keys} where ${keys.id} = ${caller.id} for no key update`,
  )
  return { ...caller, ...row }
}

const jobItem = (batch: string): string => `job ${batch}`

function chargeFor({ kind, bytes, id = '' }: Stored, caller: Caller, { retention }: Settings, now: number): Charge {
  if (kind === 'job') return { kind: 'records', item: jobItem(id), bytes, until: NEVER }
  if (kind === 'lasting') return { kind: 'records', item: kind, bytes, until: NEVER }
  const span = retention[kind] * 1000
  if (caller.access === 'read' && id)
    return { kind: kind === 'batches' ? 'batch' : 'answer', item: id, bytes, until: new Date(now + span).toISOString() }
  const step = Math.ceil(span / STEPS_PER_RETENTION)
  const until = new Date(Math.ceil((now + span) / step) * step).toISOString()
  return { kind: 'records', item: until, bytes, until }
}

/** One charge for each item, less what the uploads pay for. */
function chargesFor(stored: Stored[], caller: Caller, settings: Settings, sizes: number[]): Charge[] {
  const now = Date.now()
  const byItem = new Map<string, Charge>()
  let paid = sizes.reduce((sum, size) => sum + Math.min(size, RECORDS_PER_UPLOAD), 0)
  for (const entry of stored) {
    const charge = chargeFor(entry, caller, settings, now)
    const waived = Math.max(0, Math.min(paid, charge.bytes))
    paid -= waived
    byItem.set(charge.item, { ...charge, bytes: charge.bytes - waived + (byItem.get(charge.item)?.bytes ?? 0) })
  }
  return [...byItem.values()]
    .map((charge) =>
      charge.kind === 'records' ? charge : { ...charge, bytes: Math.max(charge.bytes, SMALLEST_BATCH) },
    )
    .filter(({ bytes }) => bytes)
}

function addCharges({ sql, send }: Tx, owner: string, added: Charge[]): void {
  const given = JSON.stringify(added)
  send(sql`
    insert into ${into(charges, 'owner', 'kind', 'item', 'bytes', 'expiresAt')}
    select ${owner}, * from json_to_recordset(${given}::text::json)
      as given("kind" text, "item" text, "bytes" bigint, until timestamptz)
    on conflict (${bare(charges.owner)}, ${bare(charges.kind)}, ${bare(charges.item)}) do update
      set ${bare(charges.bytes)} = ${charges.bytes} + excluded.${charges.bytes},
        ${bare(charges.expiresAt)} = excluded.${charges.expiresAt}`)
  // A key may remove what others stored, and earns nothing by that.
  if (added.some(({ bytes }) => bytes < 0))
    send(sql`delete from ${charges} where ${charges.owner} = ${owner} and ${charges.bytes} <= 0`)
}

/** Drops a read key's oldest batches and answers, but for those given and those yet to run. Returns the bytes freed. */
async function dropOldest({ sql }: Tx, owner: string, bytes: number, kept: string[]): Promise<number> {
  const [{ freed }] = await sql<[{ freed: number }]>`
    with oldest as (
      select ${charges.kind}, ${charges.item},
        sum(${charges.bytes}) over (order by ${charges.expiresAt}, ${charges.item}) - ${charges.bytes} as earlier
      from ${charges}
      where ${charges.owner} = ${owner} and ${charges.kind} in ('batch', 'answer') and ${isCurrent}
        and ${charges.item} <> all(${kept}::text[])
        and ${charges.item} not in (select ${jobs.batch} from ${jobs})
    ), dropped as (
      delete from ${charges} using oldest
      where ${charges.owner} = ${owner} and ${charges.kind} = oldest.${charges.kind}
        and ${charges.item} = oldest.${charges.item} and earlier < ${bytes}
      returning ${charges.item}, ${charges.bytes}
    ), results_dropped as (
      delete from ${batches} where ${batches.id} = any(array(select dropped.${charges.item} from dropped))
    ), answers_dropped as (
      delete from ${idempotency} where ${idempotency.id} = any(array(select dropped.${charges.item} from dropped))
    )
    select coalesce(sum(dropped.${charges.bytes}), 0)::bigint as freed from dropped`
  return freed
}

/** Starts the tally, if the key is one that pays for what it stores. */
export function startTally({ tally }: Tx, caller: Caller): void {
  tally.isOn = isBounded(caller)
}

/** Charges the key for the transaction's tally and for uploads of these sizes, or refuses. It comes last. */
export async function charge(tx: Tx, caller: Caller, settings: Settings, sizes: number[] = []): Promise<void> {
  if (!isBounded(caller)) return
  const stored = tx.tally.entries.splice(0)
  const uploaded = sizes.reduce((sum, size) => sum + size, 0)
  if (!stored.length && !uploaded) return
  const before = await lockKey(tx, caller)
  const key = { ...before, used: before.used + uploaded }
  if (key.used > (key.quota ?? key.used)) throw quotaExceeded(before)
  if (uploaded) tx.send(tx.sql`update ${keys} set ${bare(keys.used)} = ${key.used} where ${keys.id} = ${key.id}`)
  const added = chargesFor(stored, key, settings, sizes)
  if (added.length) addCharges(tx, key.id, added)
  const own = added.reduce((sum, { bytes }) => sum + bytes, 0)
  if (!uploaded && own <= 0) return
  const allowance = recordAllowance(key, settings) as number
  const needed = (await recordBytesOf(tx, [key.id])).get(key.id) ?? 0
  if (needed <= allowance) return
  if (key.access !== 'read') throw allowanceExceeded(needed, allowance)
  const left =
    needed -
    (await dropOldest(
      tx,
      key.id,
      needed - allowance,
      added.map(({ item }) => item),
    ))
  // Its newest batch is kept whatever its size, so only the queue can be too much.
  if (stored.some(({ kind }) => kind === 'job') && left - own > allowance) throw allowanceExceeded(left, allowance)
}

/** A queued batch's requests count until it ends. */
export async function refundJob({ sql }: Tx, batch: string): Promise<void> {
  await sql`
    delete from ${charges} where ${charges.owner} = (select ${batches.owner} from ${batches} where ${batches.id} = ${batch})
      and ${charges.kind} = 'records' and ${charges.item} = ${jobItem(batch)}`
}

export function deleteExpiredCharges({ sql }: Db): Promise<void> {
  return inChunks(
    (size) => sql`
      delete from ${charges} where ctid = any(array(
        select ctid from ${charges} where ${charges.expiresAt} < now() limit ${size} for update skip locked))`,
  )
}
