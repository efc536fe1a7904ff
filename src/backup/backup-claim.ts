import { eq, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { repeat } from '../common/repeat.js'
import type { Db } from '../db/connection.js'
import { fields } from '../db/raw.js'
import { claims, files, jobs } from '../db/schema.js'
import { newClaims, releaseClaim } from '../files/claims.js'

/** After a crash, deleted bytes stay this much longer. */
const LEASE_SECONDS = 3600
const RENEWAL_MS = (LEASE_SECONDS * 1000) / 6
const leaseEnd = sql`now() + make_interval(secs => ${LEASE_SECONDS})`

/** The other claims belong to work in flight, which a restored service knows nothing of. */
export const claimsOfJobs = sql`${claims.holder} in (select ${jobs.batch} from ${jobs})`

export const neededHashes = (db: Db) =>
  db.sql`
    select ${fields(files, 'sha256')} from ${files} union select ${claims.sha256} from ${claims} where ${claimsOfJobs}`

/** Keeps the sweeper from the bytes that a backup has yet to copy. */
export class BackupClaim {
  private readonly holder = `backup-${newId()}`
  private readonly renewal = repeat(
    async () => {
      await this.db.orm.update(claims).set({ expiresAt: leaseEnd }).where(eq(claims.holder, this.holder))
    },
    RENEWAL_MS,
    // There are five more tries. Should the claim lapse and bytes go, copying them fails.
    () => {},
  )

  constructor(private readonly db: Db) {}

  /** Claims all that is needed now. It comes before the snapshot, which can then need little more. */
  async coverPresent(): Promise<void> {
    await this.db.sql`
      insert into ${newClaims}
      select ${this.holder}, unclaimed.*, ${leaseEnd} from (${this.unclaimed(this.db)}) as unclaimed`
  }

  /** Claims and returns what arrived since `coverPresent`. The sweeper may have been quicker with these. */
  async coverSnapshot(snapshot: Db): Promise<string[]> {
    const late = (await this.unclaimed(snapshot)).map(({ sha256 }) => sha256)
    await this.db.sql`
      insert into ${newClaims}
      select ${this.holder}, unnest(${late}::text[]), ${leaseEnd}`
    return late
  }

  /** Never fails: a claim that is not released lapses. */
  async release(): Promise<void> {
    await this.renewal.stop()
    await releaseClaim(this.db, this.holder).catch(() => {})
  }

  private unclaimed(db: Db) {
    return db.sql<{ sha256: string }[]>`
      (${neededHashes(db)}) except select ${claims.sha256} from ${claims} where ${claims.holder} = ${this.holder}`
  }
}
