import { setTimeout as sleep } from 'node:timers/promises'
import { getTableName } from 'drizzle-orm'
import type { Db, Statement, Tx } from '../db/connection.js'
import { into } from '../db/raw.js'
import { deliveries, files, webhooks } from '../db/schema.js'

// An event is queued by the very statement that makes its change. So it commits with it, costs no statement of its own,
// and no instance has to remember which webhooks there are.

export const EVENT_TYPES = [
  'collection.changed',
  'collection.created',
  'collection.deleted',
  'file.created',
  'file.deleted',
  'batch.completed',
] as const
export type EventType = (typeof EVENT_TYPES)[number]

/** Announced when there is something to deliver. */
export const DELIVERIES_TOPIC = 'deliveries'

const newDeliveries = into(deliveries, 'id', 'webhook', 'type', 'data')

/**
 * An insert of a delivery for each of `rows` and each webhook that wants it. A row has a subject, the collections that
 * it concerns (null for a file), and its data. One subject has one event of a type, however often it is queued.
 */
export function queueEvents({ sql }: Db, type: EventType, rows: Statement): Statement {
  return sql`
    insert into ${newDeliveries}
    select 'msg_' || left(encode(sha256(convert_to(${webhooks.id} || what || subject, 'UTF8')), 'hex'), 32),
      ${webhooks.id}, what, told
    from ${webhooks}, (select ${type}::text) as named(what), (${rows}) as happened(subject, concerned, told)
    where exists (select from ${webhooks} where ${webhooks.disabledBy} is null)
      and ${webhooks.disabledBy} is null and coalesce(what = any(${webhooks.events}), true)
      and (${webhooks.collections} is null or coalesce(${webhooks.collections} && concerned, ${webhooks.events} is not null))
    on conflict do nothing`
}

export function queueCollectionEvent(
  db: Db,
  type: EventType,
  subject: string,
  data: { collection: string },
): Statement {
  const row = db.sql`select ${subject}::text, array[${data.collection}::text], ${JSON.stringify(data)}::text::json`
  return queueEvents(db, type, row)
}

/** For the rows of `files` that the statement has under the name `affected`. One that is held back has no events. */
export function queueFileEvents(db: Db, type: 'file.created' | 'file.deleted'): Statement {
  const rows = db.sql`
    select affected.${files.id}, null::text[], json_build_object('file', affected.${files.id}, 'name', affected.${files.name},
      'type', affected.${files.type}, 'size', affected.${files.size}, 'sha256', affected.${files.sha256})
    from affected where affected.${files.asked} is null`
  return queueEvents(db, type, rows)
}

/** For a statement that ends in one of those inserts. If that queues anything, the commit is announced. */
export function announcing({ topics }: Pick<Tx, 'topics'>, statement: Statement): Statement {
  // Its own `then` would start it. Whoever does that hears of its failure.
  Promise.prototype.then.call(
    statement,
    ({ count }) => count && topics.add(DELIVERIES_TOPIC),
    () => {},
  )
  return statement
}

const LOOK_MS = 20

/**
 * Waits for the transactions that have already decided which webhooks hear of them, and holds up none. Each has a lock
 * on the table of deliveries, even if it put nothing there.
 */
export async function outlastWriters({ sql }: Db, stopping: AbortSignal): Promise<void> {
  const writers = async (): Promise<string[]> => {
    const locks = await sql<{ writer: string }[]>`
      select virtualtransaction as writer from pg_locks
      where relation = ${getTableName(deliveries)}::text::regclass and mode = 'RowExclusiveLock'
        and database = (select oid from pg_database where datname = current_database())`
    return locks.map(({ writer }) => writer)
  }
  const earlier = new Set(await writers())
  for (let isBusy = earlier.size > 0; isBusy && !stopping.aborted; ) {
    await sleep(LOOK_MS)
    isBusy = (await writers()).some((writer) => earlier.has(writer))
  }
}
