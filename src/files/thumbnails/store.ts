import { and, eq, isNotNull, isNull, or, placeholder, type SQL, sql } from 'drizzle-orm'
import type { Db } from '../../db/connection.js'
import { prepared } from '../../db/prepared.js'
import { thumbnails } from '../../db/schema.js'
import type { Storage } from '../../storage/storage.js'

// A row is made before its thumbnail is stored, so clean-up knows of every one without asking storage.

export type ThumbnailKey = Pick<typeof thumbnails.$inferSelect, 'sha256' | 'size'>
export type Outcome = Pick<typeof thumbnails.$inferSelect, 'bytes' | 'failure'>

export const storedName = ({ sha256, size }: ThumbnailKey): string => `${sha256}-${size}.webp`

const isThis = ({ sha256, size }: ThumbnailKey): SQL | undefined =>
  and(eq(thumbnails.sha256, sha256), eq(thumbnails.size, size))

const outcomes = prepared((orm) =>
  orm
    .select({ bytes: thumbnails.bytes, failure: thumbnails.failure })
    .from(thumbnails)
    .where(
      and(
        eq(thumbnails.sha256, placeholder('sha256')),
        eq(thumbnails.size, placeholder('size')),
        or(isNotNull(thumbnails.bytes), isNotNull(thumbnails.failure)),
      ),
    ),
)

export async function findOutcome(db: Db, key: ThumbnailKey): Promise<Outcome | undefined> {
  return (await outcomes(db, key))[0]
}

/** False if it has been made, or another instance is at it. */
export async function beginMaking({ orm }: Db, key: ThumbnailKey, seconds: number): Promise<boolean> {
  const makingUntil = sql`clock_timestamp() + make_interval(secs => ${seconds})`
  const { count } = await orm
    .insert(thumbnails)
    .values({ ...key, makingUntil })
    .onConflictDoUpdate({
      target: [thumbnails.sha256, thumbnails.size],
      set: { makingUntil },
      setWhere: and(
        isNull(thumbnails.bytes),
        isNull(thumbnails.failure),
        sql`${thumbnails.makingUntil} < clock_timestamp()`,
      ),
    })
  return count > 0
}

/** With neither bytes nor a failure, it is to be made again. */
export async function endMaking(
  { orm }: Db,
  key: ThumbnailKey,
  outcome: Outcome = { bytes: null, failure: null },
): Promise<void> {
  await orm
    .update(thumbnails)
    .set({ ...outcome, makingUntil: new Date(0) })
    .where(isThis(key))
}

/** For bytes that are being removed. */
export async function removeThumbnails({ orm }: Db, storage: Storage, hashes: string[]): Promise<void> {
  const ofThese = sql`${thumbnails.sha256} = any(${sql.param(hashes)}::text[])`
  const made = hashes.length ? await orm.select().from(thumbnails).where(ofThese) : []
  if (!made.length) return
  await storage.derived.remove(made.map(storedName))
  await orm.delete(thumbnails).where(ofThese)
}
