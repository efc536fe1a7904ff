import { and, eq, inArray, isNull } from 'drizzle-orm'
import type { Db } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { bare, fields } from '../db/raw.js'
import { deliveries, webhooks } from '../db/schema.js'
import { type Attempt, isAccepted } from './send.js'
import type { WebhookSettings } from './target.js'

export interface Receiver {
  id: string
  url: string
  secret: string
  /** Until its next delivery is due. Null if it has none. */
  waitMs: number | null
}

export interface Taken {
  id: string
  webhook: string
  type: string
  data: unknown
  createdAt: string
  tries: number
}

export interface Outcome {
  delivery: Taken
  /** Where it was sent. */
  url: string
  attempt: Attempt
}

const KEPT_ATTEMPTS = 20
const GONE = 410

/** Doubles with each failure, and is spread a little, so that what failed together does not return together. */
export function backOffSeconds(failures: number, settings: WebhookSettings, chance = Math.random()): number {
  return Math.min(settings.retrySeconds * 2 ** (failures - 1), settings.longestWaitSeconds) * (1 - chance / 5)
}

export function enabledReceivers({ sql }: Db): Promise<Receiver[]> {
  return sql<Receiver[]>`
    select ${fields(webhooks, 'id', 'url', 'secret')}, (
      select extract(epoch from ${deliveries.dueAt} - now())::float8 * 1000 from ${deliveries}
      where ${deliveries.webhook} = ${webhooks.id} and ${deliveries.status} = 'pending'
      order by ${deliveries.dueAt} limit 1) as "waitMs"
    from ${webhooks} where ${webhooks.disabledBy} is null`
}

/** Leases up to so many of each webhook's due deliveries. If `sender` dies, they are due again when the lease ends. */
export function takeDue(
  { sql }: Db,
  room: Map<string, number>,
  sender: string,
  leaseSeconds: number,
): Promise<Taken[]> {
  return sql<Taken[]>`
    update ${deliveries} set ${bare(deliveries.sender)} = ${sender},
      ${bare(deliveries.dueAt)} = now() + make_interval(secs => ${leaseSeconds})
    where ${deliveries.id} = any(array(
      select due.${deliveries.id} from json_each_text(${JSON.stringify(Object.fromEntries(room))}::text::json) as room(hook, slots),
        lateral (
          select ${deliveries.id} from ${deliveries}
          where ${deliveries.webhook} = hook and ${deliveries.status} = 'pending' and ${deliveries.dueAt} <= now()
          order by ${deliveries.dueAt} limit slots::int for update skip locked) as due))
    returning ${fields(deliveries, 'id', 'webhook', 'type', 'data', 'tries')}, to_json(${deliveries.createdAt}) as "createdAt"`
}

/** A failure is recorded only under its own lease. A success counts however late it comes. */
export async function saveOutcomes(
  db: Db,
  outcomes: Outcome[],
  sender: string,
  settings: WebhookSettings,
): Promise<void> {
  for (const { delivery, url } of outcomes.filter(({ attempt }) => attempt.status === GONE))
    await db.orm
      .update(webhooks)
      .set({ disabledBy: 'receiver' })
      .where(and(eq(webhooks.id, delivery.webhook), eq(webhooks.url, url), isNull(webhooks.disabledBy)))
  const rows = outcomes.map(({ delivery, attempt }) => ({
    delivery: delivery.id,
    attempt,
    accepted: isAccepted(attempt),
    pause: backOffSeconds(delivery.tries + 1, settings),
  }))
  const lastChance = db.sql`${deliveries.statusAt} + make_interval(secs => ${settings.giveUpSeconds})`
  await db.sql`
    update ${deliveries} set ${bare(deliveries.sender)} = null, ${bare(deliveries.tries)} = ${deliveries.tries} + 1,
      ${bare(deliveries.attempts)} = jsonb_path_query_array(
        ${deliveries.attempts} || attempt, ${`$[last - ${KEPT_ATTEMPTS - 1} to last]`}::text::jsonpath),
      ${bare(deliveries.status)} = case when accepted then 'delivered' when now() >= ${lastChance} then 'failed' else ${deliveries.status} end,
      ${bare(deliveries.statusAt)} = case when accepted or now() >= ${lastChance} then now() else ${deliveries.statusAt} end,
      ${bare(deliveries.dueAt)} = least(now() + make_interval(secs => pause), ${lastChance})
    from json_to_recordset(${JSON.stringify(rows)}::text::json) as given(delivery text, attempt jsonb, accepted boolean, pause float8)
    where ${deliveries.id} = delivery and (accepted or ${deliveries.sender} = ${sender})`
}

/** Those of enabled webhooks. */
export async function countPending({ orm }: Db): Promise<number> {
  const enabled = orm.select({ id: webhooks.id }).from(webhooks).where(isNull(webhooks.disabledBy))
  return orm.$count(deliveries, and(eq(deliveries.status, 'pending'), inArray(deliveries.webhook, enabled)))
}

/**
 * Removes those that ended long ago. A delivery fails by its last attempt, so none is lost to days in which Sheaf was
 * down. This ends those that never get that attempt, as when their webhook is disabled.
 */
export async function cleanUpDeliveries(
  { sql }: Db,
  { giveUpSeconds, retentionSeconds }: WebhookSettings,
): Promise<void> {
  const olderThan = (seconds: number) => sql`${deliveries.statusAt} < now() - make_interval(secs => ${seconds})`
  await inChunks(
    (size) => sql`
      update ${deliveries} set ${bare(deliveries.status)} = 'failed', ${bare(deliveries.statusAt)} = now(),
        ${bare(deliveries.sender)} = null
      where ${deliveries.id} = any(array(
        select ${deliveries.id} from ${deliveries}
        where ${deliveries.status} = 'pending' and ${olderThan(giveUpSeconds + retentionSeconds)}
        limit ${size} for update skip locked))`,
  )
  await inChunks(
    (size) => sql`
      delete from ${deliveries} where ${deliveries.id} = any(array(
        select ${deliveries.id} from ${deliveries}
        where ${deliveries.status} in ('delivered', 'failed') and ${olderThan(retentionSeconds)}
        limit ${size} for update skip locked))`,
  )
}
