import { and, asc, eq, gt, gte, sql } from 'drizzle-orm'
import type { JsonObject } from '../../common/json.js'
import { Problem } from '../../common/problems.js'
import type { Db, Tx } from '../../db/connection.js'
import { charges, uploadParts, uploads } from '../../db/schema.js'
import type { Caller } from '../../keys/caller.js'
import { holdQuota, isHeldBy } from '../../keys/reservation.js'
import type { FileOptions } from '../records.js'

// The newest request for an upload takes it over, so a dead one locks nobody out. An older one finds that out at its
// next checkpoint, and what it has written past its last is never read: it lies in a part that no other will write to.

/** What the creation of an upload said of its file. */
export interface Wanted {
  name: string
  type?: string
  options: Omit<FileOptions, 'owner'>
  sha256?: string
  /** `Upload-Metadata`, to be given back. */
  metadata?: string
}

export type Resumable = Omit<typeof uploads.$inferSelect, 'wanted'> & { wanted: Wanted }
export type Part = Omit<typeof uploadParts.$inferSelect, 'upload'>

const PARTS_AT_ONCE = 1000

const inSeconds = (seconds: number) => sql`clock_timestamp() + make_interval(secs => ${seconds})`
const isLive = (id: string) => and(eq(uploads.id, id), gt(uploads.expiresAt, sql`clock_timestamp()`))

export const uploadNotFound = (): Problem =>
  new Problem('upload_not_found', 'There is no such upload. It may have expired, or been ended. Create a new one.')

export async function createUpload(
  tx: Tx,
  values: Pick<Resumable, 'id' | 'owner' | 'length' | 'wanted'>,
  seconds: number,
): Promise<Resumable> {
  const [created] = await tx.orm
    .insert(uploads)
    .values({ ...values, wanted: values.wanted as unknown as JsonObject, expiresAt: inSeconds(seconds) })
    .returning()
  return created as unknown as Resumable
}

export async function getUpload({ orm }: Db, id: string, { lock = false } = {}): Promise<Resumable> {
  const query = orm.select().from(uploads).where(isLive(id))
  const [found] = await (lock ? query.for('no key update') : query)
  if (!found) throw uploadNotFound()
  return found as unknown as Resumable
}

export async function releaseQuota({ orm }: Tx, { owner, id }: Resumable): Promise<void> {
  await orm.delete(charges).where(isHeldBy(owner, id))
}

/**
 * Saves the changes to a locked upload, and gives it its full time again. Its length, or until that is known its bytes,
 * count against the key that sends them. A key that only continues an upload of known length leaves that as it is.
 */
export async function saveUpload(
  tx: Tx,
  upload: Resumable,
  changes: Partial<Pick<Resumable, 'length' | 'received' | 'holder' | 'openPart'>>,
  { caller, seconds }: { caller: Caller; seconds: number },
): Promise<Resumable> {
  const owner = upload.length === null ? caller.id : upload.owner
  if (owner !== upload.owner) await releaseQuota(tx, upload)
  const [saved] = await tx.orm
    .update(uploads)
    .set({ ...changes, owner, expiresAt: inSeconds(seconds) })
    .where(eq(uploads.id, upload.id))
    .returning()
  const next = saved as unknown as Resumable
  if (upload.length === null) await countAgainst(tx, caller, next)
  else await tx.orm.update(charges).set({ expiresAt: next.expiresAt }).where(isHeldBy(owner, upload.id))
  return next
}

export async function countAgainst(
  tx: Tx,
  caller: Caller,
  { id, length, received, expiresAt }: Resumable,
): Promise<void> {
  const refusal =
    caller.quota !== null && (await holdQuota(tx, caller, { item: id, bytes: length ?? received, until: expiresAt }))
  if (refusal) throw refusal
}

export async function savePart({ orm }: Tx, upload: string, part: Part): Promise<void> {
  await orm
    .insert(uploadParts)
    .values({ upload, ...part })
    .onConflictDoUpdate({ target: [uploadParts.upload, uploadParts.firstByte], set: { size: part.size } })
}

export async function findPart({ orm }: Db, upload: string, name: string): Promise<Part | undefined> {
  const [part] = await orm
    .select()
    .from(uploadParts)
    .where(and(eq(uploadParts.upload, upload), eq(uploadParts.name, name)))
  return part
}

/** Forgets all past the first `size` bytes. */
export async function cutParts({ orm }: Tx, upload: string, size: number): Promise<void> {
  const { firstByte } = uploadParts
  await orm.delete(uploadParts).where(and(eq(uploadParts.upload, upload), gte(firstByte, size)))
  await orm
    .update(uploadParts)
    .set({ size: sql`${size} - ${firstByte}` })
    .where(and(eq(uploadParts.upload, upload), sql`${firstByte} + ${uploadParts.size} > ${size}`))
}

export async function* partsOf({ orm }: Db, upload: string): AsyncGenerator<Part> {
  for (let after: number | undefined = -1; after !== undefined; ) {
    const page: Part[] = await orm
      .select()
      .from(uploadParts)
      .where(and(eq(uploadParts.upload, upload), gt(uploadParts.firstByte, after)))
      .orderBy(asc(uploadParts.firstByte))
      .limit(PARTS_AT_ONCE)
    yield* page
    after = page[PARTS_AT_ONCE - 1]?.firstByte
  }
}

/** The row stays for a while, for a client that never heard of it. */
export async function markFinished(tx: Tx, upload: Resumable): Promise<void> {
  await tx.orm.update(uploads).set({ isFinished: true, holder: null, openPart: null }).where(eq(uploads.id, upload.id))
  await cutParts(tx, upload.id, 0)
  await releaseQuota(tx, upload)
}

export async function deleteUpload(tx: Tx, id: string): Promise<void> {
  await releaseQuota(tx, await getUpload(tx, id, { lock: true }))
  await tx.orm.delete(uploads).where(eq(uploads.id, id))
}
