import { and, asc, eq, getTableColumns, gt, inArray, placeholder, type SQL, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { fitsInBytes, isStorable, type Json, type JsonObject } from '../common/json.js'
import { measureJson } from '../common/json-cost.js'
import { mapPaced } from '../common/pace.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { prepared } from '../db/prepared.js'
import { bare, into } from '../db/raw.js'
import { collections, keys, lineage, links, releases, stagedEdits, tags, versions } from '../db/schema.js'
import { rowBytes } from '../db/tally.js'
import type { Caller } from '../keys/caller.js'
import { type LinkLimits, metaFaults } from '../patch/link.js'
import { formatPointer } from '../patch/pointer.js'
import { checkRules } from '../patch/rules/check.js'
import { announcing, queueCollectionEvent } from '../webhooks/events.js'
import { bytesOfLinks } from './read/stored-link.js'
import { dropStagedEdits } from './staging/removal.js'
import { dropTags } from './tags/removal.js'

export type Collection = typeof collections.$inferSelect

/** A collection's links at one version. */
export type Head = Pick<
  Collection,
  'pk' | 'id' | 'version' | 'count' | 'size' | 'requirePrecondition' | 'rules' | 'temporary'
>

export interface CollectionFields {
  name: string
  meta: JsonObject
  requirePrecondition: boolean
  /** These two change only when they are named. */
  rules?: Json
  temporary?: boolean
}

const NAME_BYTES = 1024

/** Announced when its links change. */
export const collectionTopic = ({ pk }: Pick<Head, 'pk'>): string => `collection:${pk}`

export function collectionNotFound(id: string): Problem {
  return new Problem('collection_not_found', `There is no collection ${quote(id)}. Create it with POST /collections.`)
}

const collectionById = prepared((orm) =>
  orm
    .select()
    .from(collections)
    .where(and(eq(collections.id, placeholder('id')), eq(collections.deleted, false))),
)

const pinnedRecords = new WeakMap<Db, Map<string, Collection>>()

export async function getCollection(db: Db, id: string): Promise<Collection> {
  const pinned = pinnedRecords.get(db)
  const [collection] = pinned ? [pinned.get(id)] : await collectionById(db, { id })
  if (!collection) throw collectionNotFound(id)
  return collection
}

/** By id. Each `meta` is counted before it is parsed. */
async function selectCollections(
  { orm, memory }: Db,
  condition: SQL | undefined,
  limit: number,
): Promise<Collection[]> {
  const rows = await orm
    .select({
      ...getTableColumns(collections),
      meta: sql<string>`${collections.meta}::text`,
      rules: sql<string | null>`${collections.rules}::text`,
    })
    .from(collections)
    .where(and(eq(collections.deleted, false), condition))
    .orderBy(asc(collections.id))
    .limit(limit)
  for (const { meta, rules } of rows) memory.take(measureJson(meta).cost + measureJson(rules ?? '').cost)
  return mapPaced(rows, (row) => ({ ...row, meta: JSON.parse(row.meta), rules: JSON.parse(row.rules ?? 'null') }))
}

/** A view of the database in which these collections, and no others, stay at their present versions. It locks nothing. */
export async function atPresentVersions(db: Db, ids: string[]): Promise<Db> {
  const view = { ...db }
  const found = await selectCollections(db, inArray(collections.id, ids), ids.length)
  pinnedRecords.set(view, new Map(found.map((collection) => [collection.id, collection])))
  return view
}

export function listCollections(
  db: Db,
  caller: Caller,
  page: { limit: number; after?: string; q?: string },
): Promise<Collection[]> {
  const { limit, after = '', q } = page
  const text = sql`lower(normalize(${collections.id} || ' ' || ${collections.name}) collate "default")`
  const matches = q ? sql`strpos(${text}, lower(normalize(${q}))) > 0` : undefined
  const isSeen = caller.collections ? inArray(collections.id, caller.collections) : undefined
  return selectCollections(db, and(gt(collections.id, after), matches, isSeen), limit)
}

function checked(fields: CollectionFields, limits: LinkLimits) {
  const { name, meta, requirePrecondition, rules, temporary } = fields
  const [fault] = metaFaults(fields.meta, limits)
  if (fault) throw new Problem(fault.code, fault.detail, { pointer: formatPointer(fault.path) })
  if (isStorable(fields.name) && fitsInBytes(fields.name, NAME_BYTES))
    return {
      name,
      meta,
      requirePrecondition,
      temporary,
      rules: rules === undefined ? rules : checkRules(rules, limits),
    }
  const detail = `"name" may have ${NAME_BYTES} bytes, with no NUL or lone surrogate.`
  throw new Problem('invalid_name', detail, { pointer: '/name' })
}

const bytesOf = ({ name, meta, rules }: CollectionFields): number =>
  rowBytes(name, JSON.stringify(meta), rules ? JSON.stringify(rules) : '')

/** Undefined if the id is in use. */
export async function createCollection(
  tx: Tx,
  caller: Caller,
  id: string,
  fields: CollectionFields,
  limits: LinkLimits,
): Promise<Collection | undefined> {
  const now = new Date()
  const { rules = null, temporary = false, ...given } = checked(fields, limits)
  const values = { ...given, rules, temporary, deleted: false, count: 0, size: 0, createdAt: now, updatedAt: now }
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
  tx.tally.add('lasting', () => bytesOf(fields) + rowBytes(id, id))
  const changes = JSON.stringify({ added: 0, updated: 0, removed: 0, moved: 0 })
  const event = { collection: id, version: created.version }
  const firstVersion = tx.sql`
    with recorded as (
      insert into ${into(versions, 'collection', 'version', 'createdAt', 'keyName', 'changes', 'renamed', 'rowsOut', 'rowsIn')}
      values (${created.pk}, ${created.version}, now(), ${caller.name}, ${changes}::text::json, 0, '[]', '[]'))
    ${queueCollectionEvent(tx, 'collection.created', newId(), event)}`
  await announcing(tx, firstVersion)
  return created
}

export async function updateCollection(
  tx: Tx,
  head: Head,
  fields: CollectionFields,
  limits: LinkLimits,
): Promise<Collection> {
  if (
    fields.temporary &&
    !head.temporary &&
    (head.count || (await tx.orm.$count(tags, eq(tags.collection, head.pk))))
  ) {
    const detail =
      'A collection that has links or tags cannot be made temporary, since they would be deleted with it. Leave "temporary" out.'
    throw new Problem('invalid_expiry', detail, { pointer: '/temporary' })
  }
  const values = { ...checked(fields, limits), updatedAt: new Date() }
  const before = tx.tally.isOn ? await getCollection(tx, head.id) : fields
  tx.tally.add('lasting', () => bytesOf({ rules: head.rules, ...fields }) - bytesOf(before))
  const [updated] = await tx.orm.update(collections).set(values).where(eq(collections.pk, head.pk)).returning()
  return updated as Collection
}

/** A temporary collection has had its first commit. */
export function keepCollection(tx: Tx, { pk }: Head): void {
  tx.send(tx.sql`update ${collections} set ${bare(collections.temporary)} = false where ${collections.pk} = ${pk}`)
}

/** Its links, history, tags and staged edits go with it, so there is no version to commit. Its files stay, and keys lose it. */
export async function deleteCollection(tx: Tx, { pk, id }: Pick<Head, 'pk' | 'id'>): Promise<void> {
  tx.topics.add(collectionTopic({ pk }))
  if (tx.tally.isOn) {
    const own = bytesOf(await getCollection(tx, id))
    const [{ inLinks }] = await tx.sql<[{ inLinks: number }]>`
      select ${bytesOfLinks(tx)} as "inLinks"
      from ${links} where ${links.collection} = ${pk}`
    tx.tally.add('lasting', () => -own - inLinks)
  }
  await dropStagedEdits(tx, eq(stagedEdits.collection, pk))
  await dropTags(tx, pk)
  const deletion = tx.sql`
    with dropped as (delete from ${links} where ${links.collection} = ${pk} returning ${links.file}),
      released as (insert into ${into(releases, 'file')} select distinct dropped.${links.file} from dropped),
      forgotten as (delete from ${versions} where ${versions.collection} = ${pk}),
      unknown as (delete from ${lineage} where ${lineage.collection} = ${pk}),
      lost as (
        update ${keys} set ${bare(keys.collections)} = array_remove(${keys.collections}, ${id})
        where ${keys.collections} @> array[${id}::text]),
      emptied as (
        update ${collections} set ${bare(collections.deleted)} = true, ${bare(collections.name)} = '',
          ${bare(collections.meta)} = '{}', ${bare(collections.count)} = 0, ${bare(collections.size)} = 0,
          ${bare(collections.rules)} = null, ${bare(collections.temporary)} = false
        where ${collections.pk} = ${pk})
    ${queueCollectionEvent(tx, 'collection.deleted', newId(), { collection: id })}`
  await announcing(tx, deletion)
}
