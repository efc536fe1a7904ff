import { and, eq, gt, type SQL, sql } from 'drizzle-orm'
import { Problem, quote } from '../../common/problems.js'
import type { Db, Tx } from '../../db/connection.js'
import { snapshots, tags } from '../../db/schema.js'
import type { WriteContext } from '../commit/write-context.js'
import { type Head, keepCollection } from '../records.js'
import { bytesOfTag, releaseSnapshot } from './removal.js'
import { holdSnapshot } from './snapshots.js'

export type Tag = Omit<typeof tags.$inferSelect, 'collection'> &
  Pick<typeof snapshots.$inferSelect, 'version' | 'count' | 'size'>

function selectTags({ orm }: Db, { pk }: Head, condition: SQL, limit: number): Promise<Tag[]> {
  const { name, snapshot, createdAt, keyName } = tags
  const { version, count, size } = snapshots
  return orm
    .select({ name, snapshot, createdAt, keyName, version, count, size })
    .from(tags)
    .innerJoin(snapshots, eq(snapshots.pk, snapshot))
    .where(and(eq(tags.collection, pk), condition))
    .orderBy(name)
    .limit(limit)
}

/** By name. */
export const listTags = (db: Db, head: Head, page: { limit: number; after?: string }): Promise<Tag[]> =>
  selectTags(db, head, gt(tags.name, page.after ?? ''), page.limit)

export async function findTag(db: Db, head: Head, name: string): Promise<Tag | undefined> {
  const [tag] = await selectTags(db, head, eq(tags.name, name), 1)
  return tag
}

export async function getTag(db: Db, head: Head, name: string): Promise<Tag> {
  const tag = await findTag(db, head, name)
  if (tag) return tag
  throw new Problem('tag_not_found', `The collection ${quote(head.id)} has no tag ${quote(name)}.`)
}

async function requireRoom({ tx, limits }: WriteContext, head: Head): Promise<void> {
  if ((await tx.orm.$count(tags, eq(tags.collection, head.pk))) < limits.tags) return
  throw new Problem('too_many_tags', `A collection may have ${limits.tags} tags (SHEAF_MAX_TAGS). Delete one first.`)
}

/** `head` must be locked, and the version kept. `former` is the tag of that name, if there is one. */
export async function setTag(
  context: WriteContext,
  head: Head,
  { name, version }: Pick<Tag, 'name' | 'version'>,
  former: Tag | undefined,
): Promise<Tag> {
  const { tx, caller } = context
  if (former?.version === version) return former
  if (!former) await requireRoom(context, head)
  const snapshot = await holdSnapshot(tx, caller, head, version)
  const values = { snapshot, createdAt: sql`clock_timestamp()`, keyName: caller.name }
  await tx.orm
    .insert(tags)
    .values({ collection: head.pk, name, ...values })
    .onConflictDoUpdate({ target: [tags.collection, tags.name], set: values })
  if (former) await releaseSnapshot(tx, former.snapshot)
  else tx.tally.add('lasting', () => bytesOfTag({ name }))
  if (head.temporary) keepCollection(tx, head)
  return getTag(tx, head, name)
}

/** `head` must be locked. */
export async function deleteTag(tx: Tx, head: Head, tag: Tag): Promise<void> {
  await tx.orm.delete(tags).where(and(eq(tags.collection, head.pk), eq(tags.name, tag.name)))
  tx.tally.add('lasting', () => -bytesOfTag(tag))
  await releaseSnapshot(tx, tag.snapshot)
}
