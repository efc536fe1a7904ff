import { and, desc, eq, isNull, lt, sql } from 'drizzle-orm'
import { newId } from '../common/ids.js'
import { Problem, quote } from '../common/problems.js'
import type { Db, Tx } from '../db/connection.js'
import { deliveries, webhooks } from '../db/schema.js'
import { DELIVERIES_TOPIC, type EventType } from './events.js'
import { newSecret } from './send.js'
import type { WebhookSettings } from './target.js'

export type Webhook = typeof webhooks.$inferSelect
export type Delivery = typeof deliveries.$inferSelect

export interface WebhookFields {
  /** Has been through `checkedUrl`. */
  url: string
  events?: EventType[] | null
  collections?: string[] | null
  enabled?: boolean
}

const CREATION_LOCK = 0x5eaf_0018

function found(id: string, [webhook]: Webhook[]): Webhook {
  if (!webhook) throw new Problem('webhook_not_found', `There is no webhook ${quote(id)}.`)
  return webhook
}

const disabledBy = (enabled: boolean | undefined) => (enabled === undefined ? undefined : enabled ? null : 'admin')

export async function createWebhook(
  tx: Tx,
  { enabled, ...fields }: WebhookFields,
  { most }: WebhookSettings,
): Promise<Webhook> {
  await tx.sql`select pg_advisory_xact_lock(${CREATION_LOCK + tx.home.space}::bigint)`
  if ((await tx.orm.$count(webhooks)) >= most)
    throw new Problem('too_many_webhooks', `There may be ${most} webhooks (SHEAF_MAX_WEBHOOKS). Delete one first.`)
  const values = { ...fields, id: newId(), secret: newSecret(), disabledBy: disabledBy(enabled) } as const
  return found(values.id, await tx.orm.insert(webhooks).values(values).returning())
}

export async function getWebhook({ orm }: Db, id: string): Promise<Webhook> {
  return found(id, await orm.select().from(webhooks).where(eq(webhooks.id, id)))
}

/** Newest first. */
export function listWebhooks({ orm }: Db, { limit, before }: { limit: number; before?: number }): Promise<Webhook[]> {
  const isOnPage = before === undefined ? undefined : lt(webhooks.seq, before)
  return orm.select().from(webhooks).where(isOnPage).orderBy(desc(webhooks.seq)).limit(limit)
}

export async function updateWebhook(
  tx: Tx,
  id: string,
  { enabled, ...fields }: Partial<WebhookFields>,
): Promise<Webhook> {
  tx.topics.add(DELIVERIES_TOPIC)
  const values = { ...fields, id, disabledBy: disabledBy(enabled) } as const
  return found(id, await tx.orm.update(webhooks).set(values).where(eq(webhooks.id, id)).returning())
}

/** What a write under way still queues for it is never sent, and clean-up removes it in time. */
export async function deleteWebhook({ orm }: Tx, id: string): Promise<void> {
  found(id, await orm.delete(webhooks).where(eq(webhooks.id, id)).returning())
  await orm.delete(deliveries).where(eq(deliveries.webhook, id))
}

/** So that a copy does not speak to the original's receivers. Gives how many were enabled. */
export async function disableRestoredWebhooks({ orm }: Tx): Promise<number> {
  const { count } = await orm.update(webhooks).set({ disabledBy: 'restore' }).where(isNull(webhooks.disabledBy))
  return count
}

/** Newest first. */
export async function listDeliveries(
  db: Db,
  webhook: string,
  { limit, before, status }: { limit: number; before?: number; status?: Delivery['status'] },
): Promise<Delivery[]> {
  await getWebhook(db, webhook)
  const conditions = and(
    eq(deliveries.webhook, webhook),
    status && eq(deliveries.status, status),
    before === undefined ? undefined : lt(deliveries.seq, before),
  )
  return db.orm.select().from(deliveries).where(conditions).orderBy(desc(deliveries.seq)).limit(limit)
}

async function readyToSend(tx: Tx, id: string): Promise<void> {
  if ((await getWebhook(tx, id)).disabledBy)
    throw new Problem('webhook_disabled', 'The webhook is disabled. Patch it with {"enabled": true} first.')
  tx.topics.add(DELIVERIES_TOPIC)
}

export async function queueTest(tx: Tx, webhook: string): Promise<Delivery> {
  await readyToSend(tx, webhook)
  const values = { id: `msg_${newId()}`, webhook, type: 'webhook.test', data: { webhook } }
  const [delivery] = await tx.orm.insert(deliveries).values(values).returning()
  return delivery as Delivery
}

/** Starts its retries over. An attempt that is under way keeps its lease, and counts as the first. */
export async function retryDelivery(tx: Tx, webhook: string, id: string): Promise<Delivery> {
  await readyToSend(tx, webhook)
  const dueAt = sql`case when ${deliveries.sender} is null then now() else ${deliveries.dueAt} end`
  const [delivery] = await tx.orm
    .update(deliveries)
    .set({ status: 'pending', statusAt: sql`now()`, tries: 0, dueAt })
    .where(and(eq(deliveries.id, id), eq(deliveries.webhook, webhook)))
    .returning()
  if (delivery) return delivery
  throw new Problem('delivery_not_found', `The webhook has no delivery ${quote(id)}. It may have been cleaned up.`)
}
