import { setTimeout as sleep } from 'node:timers/promises'
import { eq, placeholder, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { Problem } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { prepared } from '../db/prepared.js'
import { bare, into } from '../db/raw.js'
import { claims, files } from '../db/schema.js'
import type { Storage } from '../storage/storage.js'
import { removeThumbnails } from './thumbnails/store.js'

// Equal bytes are stored once, so removing them races with uploading them again. Each side commits a claim on the hash
// and only then looks for the other's, so at least one of them sees the other and gives way. A claim outlives a lost
// connection, which a lock would not. Expired claims are the sweeper's list of bytes that may be spare.

const REMOVAL_LEASE_END = sql`now() + interval '20 seconds'`
/** Removal stops well before its lease ends. */
const REMOVAL_TIMEOUT_MS = 10_000
const REMOVAL_WAIT_MS = 3000
const SWEEP_SIZE = 500

export const newClaims = into(claims, 'holder', 'sha256', 'expiresAt')

/** Keeps these bytes from being removed. Call it before they are stored. */
export async function claimBytes(db: Db, holder: string, hashes: string[], seconds: number): Promise<void> {
  await db.sql`
    insert into ${newClaims}
    select ${holder}, unnest(${hashes}::text[]), now() + make_interval(secs => ${seconds})`
  for (const deadline = Date.now() + REMOVAL_WAIT_MS; Date.now() < deadline; await sleep(20)) {
    const removals = await db.sql`
      select from ${claims}
      where ${claims.sha256} = any(${hashes}::text[]) and ${claims.isRemoval} and ${claims.expiresAt} > now()
        and not exists (select from ${files} where ${files.sha256} = ${claims.sha256})
      limit 1`
    if (!removals.length) return
  }
  // The claim outlasts this request. Released, it would start the next removal, which could hold up the retry in turn.
  await db.orm.update(claims).set({ holder: '', expiresAt: REMOVAL_LEASE_END }).where(eq(claims.holder, holder))
  throw new Problem('unavailable', 'An earlier copy of these bytes is being removed. Try again shortly.')
}

/** Checks that the claim still stands, and keeps the sweeper from it until the transaction ends. */
export async function holdClaim(tx: Tx, holder: string): Promise<void> {
  const held = await tx.sql`
    select from ${claims} where ${claims.holder} = ${holder} and ${claims.expiresAt} > clock_timestamp() for share`
  if (!held.length) throw new Problem('unavailable', 'The upload waited too long to be saved. Send it again.')
}

/**
 * Ends the claim, if this transaction has made files of all these uploads. Whoever looks sees the claim or the files,
 * and the sweeper is left nothing to do.
 */
export function redeemClaim(tx: Tx, holder: string, ids: string[]): void {
  tx.send(tx.sql`
    delete from ${claims} where ${claims.holder} = ${holder}
      and (select count(*) from ${files} where ${files.id} = any(${ids}::text[])) = ${ids.length}`)
}

/** Gives the claim to work that will run later, however much later. */
export async function passClaim({ orm }: Tx, holder: string, heir: string): Promise<void> {
  await orm.update(claims).set({ holder: heir, expiresAt: sql`'infinity'` }).where(eq(claims.holder, holder))
}

const expireClaim = prepared((orm) =>
  orm
    .update(claims)
    .set({ expiresAt: sql`'-infinity'` })
    .where(eq(claims.holder, placeholder('holder'))),
)

/** From here on the bytes stay only if a file has them. */
export async function releaseClaim(db: Db, holder: string): Promise<void> {
  await expireClaim(db, { holder })
}

/** Asks the sweeper to look at these bytes. */
export async function reportSpareBytes(db: Db, hashes: string[]): Promise<void> {
  await db.sql`insert into ${newClaims} select '', unnest(${hashes}::text[]), '-infinity'`
}

/** Removes bytes that neither a file nor an upload in flight has. Safe beside writes, and on several instances. */
export async function sweepBytes(db: Db, storage: Storage): Promise<void> {
  for (;;) {
    const holder = newId()
    const timeout = AbortSignal.timeout(REMOVAL_TIMEOUT_MS)
    const taken = await db.sql`
      update ${claims} set ${bare(claims.holder)} = ${holder}, ${bare(claims.isRemoval)} = true,
        ${bare(claims.expiresAt)} = ${REMOVAL_LEASE_END}
      where ctid = any(array(
        select ctid from ${claims} where ${claims.expiresAt} <= now() limit ${SWEEP_SIZE} for update skip locked))`
    if (!taken.count) return
    // Bytes that stay are let go at once, so that a failure to remove the others holds up no upload of them.
    await db.sql`
      delete from ${claims}
      where ${claims.holder} = ${holder}
        and (exists (select from ${files} where ${files.sha256} = ${claims.sha256})
          or exists (
            select from ${claims} other where other.${claims.sha256} = ${claims.sha256}
              and not other.${claims.isRemoval} and other.${claims.expiresAt} > '-infinity'))`
    const spare = await db.orm.selectDistinct({ sha256: claims.sha256 }).from(claims).where(eq(claims.holder, holder))
    const hashes = spare.map(({ sha256 }) => sha256)
    await storage.remove(hashes, timeout)
    await removeThumbnails(db, storage, hashes)
    await db.orm.delete(claims).where(eq(claims.holder, holder))
  }
}
