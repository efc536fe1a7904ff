import { hash, randomBytes } from 'node:crypto'
import { and, desc, eq, lt, placeholder, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { fitsInBytes } from '../common/json.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { prepared } from '../db/prepared.js'
import { fields } from '../db/raw.js'
import { collections, keys } from '../db/schema.js'
import { hasInName } from '../db/search.js'
import type { Settings } from '../server/settings.js'
import { type Access, type Caller, ROOT } from './caller.js'
import { isBounded, recordAllowance, recordBytesOf } from './quota.js'

// A key's row is never deleted: the deletion URLs that it was given go on needing its scope.

export interface KeyRequest {
  name: string
  access: Access
  collections?: string[]
  /** Seconds. */
  expiresIn?: number
  quota?: number
}

export interface KeyRecord extends Caller {
  recordBytes: number
  recordAllowance: number | null
  createdAt: string
  expiresAt: string | null
}

function toRecord(row: typeof keys.$inferSelect, settings: Settings, recordBytes = 0): KeyRecord {
  const { id, name, access, collections, quota, used, createdAt, expiresAt } = row
  const times = { createdAt: createdAt.toISOString(), expiresAt: expiresAt?.toISOString() ?? null }
  return {
    id,
    name,
    access,
    collections,
    quota,
    used,
    recordBytes,
    recordAllowance: recordAllowance(row, settings),
    ...times,
  }
}

/** A secret is 256 random bits, so a fast hash is enough. */
const digest = (secret: string): string => hash('sha256', secret)
const isUsable = sql`not ${keys.revoked} and (${keys.expiresAt} is null or ${keys.expiresAt} > now())`

async function checkScope(tx: Tx, { access, collections: scope }: KeyRequest): Promise<void> {
  const refuse = (detail: string): Problem => new Problem('invalid_key', detail, { pointer: '/collections' })
  if (access === 'stage' && !scope?.length) throw refuse('A stage key must name its "collections".')
  if (!scope) return
  if (access === 'admin') throw refuse('A key for some collections cannot be an admin. Give it read or write access.')
  // Locked, so that one cannot be deleted unseen and leave this key to whatever next takes its id.
  const found = await tx.sql<{ id: string }[]>`
    select ${fields(collections, 'id')} from ${collections}
    where ${collections.id} = any(${scope}::text[]) and not ${collections.deleted} order by ${collections.id} for share`
  const missing = scope.filter((id) => !found.some((row) => row.id === id))
  if (missing.length) throw refuse(`There is no collection ${missing.map(quote).join(', ')}. Create it first.`)
}

/** `key` is the secret. It cannot be had again. */
export async function createKey(tx: Tx, request: KeyRequest, settings: Settings): Promise<KeyRecord & { key: string }> {
  const { name, access, collections, expiresIn, quota } = request
  if (!name.trim() || /\p{Cc}|\p{Cs}/u.test(name) || !fitsInBytes(name, 200))
    throw new Problem('invalid_name', 'A key needs a name of up to 200 bytes, with no control character.', {
      pointer: '/name',
    })
  await checkScope(tx, request)
  const key = `sheaf_${randomBytes(32).toString('base64url')}`
  const createdAt = new Date()
  const expiresAt = expiresIn === undefined ? null : new Date(createdAt.getTime() + expiresIn * 1000)
  const values = { id: newId(), secretHash: digest(key), name, access, quota, createdAt, expiresAt }
  const [row] = await tx.orm
    .insert(keys)
    .values({ ...values, collections: collections && [...new Set(collections)] })
    .returning()
  return { ...toRecord(row as typeof keys.$inferSelect, settings), key }
}

const callerFields = {
  id: keys.id,
  name: keys.name,
  access: keys.access,
  collections: keys.collections,
  quota: keys.quota,
  used: keys.used,
}

const usableByHash = prepared((orm) =>
  orm
    .select(callerFields)
    .from(keys)
    .where(and(eq(keys.secretHash, placeholder('secretHash')), isUsable)),
)

const keyById = prepared((orm) =>
  orm
    .select({ ...callerFields, revoked: keys.revoked, urlsRevoked: keys.urlsRevoked })
    .from(keys)
    .where(eq(keys.id, placeholder('id'))),
)

/** Read for every request, so that a revocation holds at once on every instance. */
export async function findCaller(db: Db, secret: string): Promise<Caller | undefined> {
  const [caller] = await usableByHash(db, { secretHash: digest(secret) })
  return caller
}

/** A key as it is now, even if it has expired or been revoked. */
export async function findKey(
  db: Db,
  id: string,
): Promise<(Caller & { revoked?: boolean; urlsRevoked?: boolean }) | undefined> {
  if (id === ROOT.id) return ROOT
  const [key] = await keyById(db, { id })
  return key
}

/** For work that began earlier. Expiry does not cut it short; revocation, and the loss of a collection, do. */
export async function currentCaller(db: Db, id: string): Promise<Caller> {
  const key = await findKey(db, id)
  if (key && !key.revoked) return key
  throw new Problem('unauthorized', 'The key has been revoked.', {
    headers: { 'www-authenticate': 'Bearer realm="Sheaf"' },
  })
}

/** Those that still work, newest first. `before` is the `seq` of the last key of the page before. */
export async function listKeys(
  db: Db,
  page: { q?: string; limit: number; before?: number },
  settings: Settings,
): Promise<{ seq: number; key: KeyRecord }[]> {
  const older = page.before === undefined ? undefined : lt(keys.seq, page.before)
  const { q } = page
  const matches = q
    ? sql`(${hasInName(keys.name, q)} or ${keys.id} = ${q} or ${q} = any(${keys.collections}))`
    : undefined
  const rows = await db.orm
    .select()
    .from(keys)
    .where(and(isUsable, older, matches))
    .orderBy(desc(keys.seq))
    .limit(page.limit)
  const stored = await recordBytesOf(
    db,
    rows.filter(isBounded).map(({ id }) => id),
  )
  return rows.map((row) => ({ seq: row.seq, key: toRecord(row, settings, stored.get(row.id)) }))
}

/** The key from the settings has no row, and so no time of making. */
export async function getKeyRecord(
  db: Db,
  caller: Caller,
  settings: Settings,
): Promise<Omit<KeyRecord, 'createdAt'> & { createdAt: string | null }> {
  const [row] = await db.orm.select().from(keys).where(eq(keys.id, caller.id))
  if (!row) return { ...caller, recordBytes: 0, recordAllowance: null, createdAt: null, expiresAt: null }
  return toRecord(row, settings, (await recordBytesOf(db, [row.id])).get(row.id))
}

export async function revokeKey({ orm }: Tx, id: string): Promise<void> {
  const { count } = await orm
    .update(keys)
    .set({ revoked: true })
    .where(and(eq(keys.id, id), eq(keys.revoked, false)))
  if (!count) throw keyNotFound()
}

export const keyNotFound = (): Problem =>
  new Problem('key_not_found', 'There is no key with that id. Give its id, not its secret.')
