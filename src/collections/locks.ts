import { flushed, type Tx, usingIndexes } from '../db/connection.js'
import { fields } from '../db/raw.js'
import { collections } from '../db/schema.js'
import { lockName } from '../db/waiting.js'
import { collectionNotFound, type Head } from './records.js'

const headFields = fields(
  collections,
  'pk',
  'id',
  'version',
  'count',
  'size',
  'requirePrecondition',
  'rules',
  'temporary',
)

export const collectionLock = (id: string): string => lockName('collections', id)

/** Locks those that exist. To avoid deadlocks, every writer locks collections in the order of their ids, and then files. */
export function lockCollections(tx: Tx, ids: string[]): Promise<Head[]> {
  return tx.waiter.locking(ids.map(collectionLock), () => lockRows(tx, ids))
}

function lockRows(tx: Tx, ids: string[]): Promise<Head[]> {
  return usingIndexes(
    tx,
    tx.sql<Head[]>`
      select ${headFields} from ${collections}
      where ${collections.id} = any(${ids}::text[]) and not ${collections.deleted}
      order by ${collections.id} for no key update`,
  )
}

/** The key under which the members of a shared transaction gather their ids. No collection has it. */
const GATHERED = ''

/** One statement locks for all the members that ask in this turn. A later one gets the head that the last has left. */
async function lockWithOthers(tx: Tx, passedOn: Map<string, unknown>, id: string): Promise<Head | undefined> {
  if (passedOn.has(id)) return passedOn.get(id) as Head
  let gathered = passedOn.get(GATHERED) as { ids: string[]; heads: Promise<Head[]> } | undefined
  if (!gathered) {
    const ids: string[] = []
    const heads = flushed().then(() => {
      passedOn.delete(GATHERED)
      return lockCollections(tx, ids)
    })
    gathered = { ids, heads }
    passedOn.set(GATHERED, gathered)
  }
  gathered.ids.push(id)
  return (await gathered.heads).find((head) => head.id === id)
}

export async function lockCollection(tx: Tx, id: string): Promise<Head> {
  const head = await (tx.passedOn
    ? lockWithOthers(tx, tx.passedOn, id)
    : lockCollections(tx, [id]).then(([found]) => found))
  if (!head) throw collectionNotFound(id)
  return head
}

const CREATION_LOCKS = 0x5eaf_0002

/** For a batch, which may also create some of them: an id with no row yet is stood in for by one of 64 advisory locks. */
export async function reserveCollections(tx: Tx, ids: string[]): Promise<void> {
  await tx.waiter.locking(ids.map(collectionLock), async () => {
    await tx.sql`
    select pg_advisory_xact_lock(${CREATION_LOCKS + tx.home.space}::int, bucket) from (
      select distinct hashtext(sought) & 63 as bucket from unnest(${ids}::text[]) as sought
      where not exists (select from ${collections} where ${collections.id} = sought and not ${collections.deleted})
      order by bucket) buckets`
    await lockRows(tx, ids)
  })
}
