import { and, asc, eq, gt, inArray, sql } from 'drizzle-orm'
import { fitsInBytes, isStorable, type JsonObject } from '../common/json.js'
import { Problem, quote } from '../common/problems.js'
import { type Db, type Tx, usingIndexes } from '../db/connection.js'
import { collections } from '../db/schema.js'
import type { Caller } from '../keys/caller.js'
import { type LinkLimits, metaFaults } from '../patch/link.js'
import { formatPointer } from '../patch/pointer.js'

export type Collection = typeof collections.$inferSelect

/** A collection's links at one version. */
export type Head = Pick<Collection, 'pk' | 'id' | 'version' | 'count' | 'requirePrecondition'>

export interface CollectionFields {
  name: string
  meta: JsonObject
  requirePrecondition: boolean
}

const NAME_BYTES = 1024

/** Announced when its links change. */
export const collectionTopic = ({ pk }: Pick<Head, 'pk'>): string => `collection:${pk}`

export function collectionNotFound(id: string): Problem {
  return new Problem('collection_not_found', `There is no collection ${quote(id)}. Create it with POST /collections.`)
}

export async function getCollection({ orm }: Db, id: string): Promise<Collection> {
  const [collection] = await orm
    .select()
    .from(collections)
    .where(and(eq(collections.id, id), eq(collections.deleted, false)))
  if (!collection) throw collectionNotFound(id)
  return collection
}

export function listCollections(
  { orm }: Db,
  caller: Caller,
  page: { limit: number; after?: string; q?: string },
): Promise<Collection[]> {
  const { limit, after = '', q } = page
  const text = sql`lower(normalize(${collections.id} || ' ' || ${collections.name}) collate "default")`
  const matches = q ? sql`strpos(${text}, lower(normalize(${q}))) > 0` : undefined
  return orm
    .select()
    .from(collections)
    .where(
      and(
        eq(collections.deleted, false),
        gt(collections.id, after),
        matches,
        caller.collections ? inArray(collections.id, caller.collections) : undefined,
      ),
    )
    .orderBy(asc(collections.id))
    .limit(limit)
}

/** Locks those that exist. To avoid deadlocks, every writer locks collections in the order of their ids, and then files. */
export function lockCollections(tx: Tx, ids: string[]): Promise<Head[]> {
  return usingIndexes(
    tx,
    tx.sql<Head[]>`
      select pk, id, version, count, require_precondition as "requirePrecondition" from collections
      where id = any(${ids}::text[]) and not deleted order by id for no key update`,
  )
}

export async function lockCollection(tx: Tx, id: string): Promise<Head> {
  const [head] = await lockCollections(tx, [id])
  if (!head) throw collectionNotFound(id)
  return head
}

function checked(fields: CollectionFields, limits: LinkLimits): CollectionFields {
  const [fault] = metaFaults(fields.meta, limits)
  if (fault) throw new Problem(fault.code, fault.detail, { pointer: formatPointer(fault.path) })
  if (isStorable(fields.name) && fitsInBytes(fields.name, NAME_BYTES)) return fields
  const detail = `"name" may have ${NAME_BYTES} bytes, with no NUL or lone surrogate.`
  throw new Problem('invalid_name', detail, { pointer: '/name' })
}

/** Undefined if the id is in use. */
export async function createCollection(
  tx: Tx,
  caller: Caller,
  id: string,
  fields: CollectionFields,
  limits: LinkLimits,
): Promise<Collection | undefined> {
  const now = new Date()
  const values = { ...checked(fields, limits), deleted: false, count: 0, size: 0, createdAt: now, updatedAt: now }
  const [created] = await tx.orm
    .insert(collections)
    .values({ id, ...values })
    .onConflictDoUpdate({
      target: collections.id,
      set: { ...values, version: sql`${collections.version} + 1` },
      setWhere: eq(collections.deleted, true),
    })
    .returning()
  if (!created) return undefined
  await tx.sql`
    insert into versions (collection, version, created_at, key_name, changes, rows_out, rows_in)
    values (${created.pk}, ${created.version}, now(), ${caller.name},
      '{"added":0,"updated":0,"removed":0,"moved":0}', '[]', '[]')`
  return created
}

export async function updateCollection(
  tx: Tx,
  head: Head,
  fields: CollectionFields,
  limits: LinkLimits,
): Promise<Collection> {
  const values = { ...checked(fields, limits), updatedAt: new Date() }
  const [updated] = await tx.orm.update(collections).set(values).where(eq(collections.pk, head.pk)).returning()
  return updated as Collection
}

/** Its links and history go with it, so there is no version to commit. Its files stay, and keys lose it. */
export async function deleteCollection(tx: Tx, { pk, id }: Head): Promise<void> {
  tx.topics.add(collectionTopic({ pk }))
  await tx.sql`
    with dropped as (delete from links where collection = ${pk} returning file),
      released as (insert into releases (file) select distinct file from dropped),
      forgotten as (delete from versions where collection = ${pk}),
      lost as (update keys set collections = array_remove(collections, ${id}) where collections @> array[${id}::text])
    update collections set deleted = true, name = '', meta = '{}', count = 0, size = 0 where pk = ${pk}`
}

const CREATION_LOCKS = 0x5eaf_0002

/** For a batch, which may also create some of them: an id with no row yet is stood in for by one of 64 advisory locks. */
export async function reserveCollections(tx: Tx, ids: string[]): Promise<void> {
  await tx.sql`
    select pg_advisory_xact_lock(${CREATION_LOCKS}::int, bucket) from (
      select distinct hashtext(wanted) & 63 as bucket from unnest(${ids}::text[]) as wanted
      where not exists (select from collections where id = wanted and not deleted) order by bucket) buckets`
  await lockCollections(tx, ids)
}
