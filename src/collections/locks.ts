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

/** One statement locks for all the members that ask at about the same time. It gives the head as that found it. */
export function lockWithOthers(tx: Tx, passedOn: Map<string, unknown>, id: string): Promise<Head | undefined> {
  const asked = passedOn.get(collectionLock(id)) as Promise<Head | undefined> | undefined
  if (asked) return asked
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
  const locking = gathered.heads.then((heads) => heads.find((head) => head.id === id))
  passedOn.set(collectionLock(id), locking)
  return locking
}

/** In a shared transaction it also waits for its turn, and gets the head that the last has left. */
export async function lockCollection(tx: Tx, id: string): Promise<Head> {
  const { shared } = tx
  const [found] = await (shared
    ? Promise.all([lockWithOthers(tx, shared.passedOn, id), shared.turn.begin()])
    : lockCollections(tx, [id]))
  if (!found) throw collectionNotFound(id)
  return (shared?.passedOn.get(id) as Head | undefined) ?? found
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
