import { Type } from '@sinclair/typebox'
import { outlastWriters } from '../../webhooks/events.js'
import {
  createWebhook,
  type Delivery,
  deleteWebhook,
  getWebhook,
  listDeliveries,
  listWebhooks,
  queueTest,
  retryDelivery,
  updateWebhook,
  type Webhook,
} from '../../webhooks/store.js'
import { checkedUrl, withoutCredentials } from '../../webhooks/target.js'
import { listPage, readNumberCursor } from '../output/paging.js'
import { type Call, route } from '../route.js'
import { pageHeaders, pageQuery, text } from '../schemas/common.js'
import {
  type DeliveryJson,
  DeliveryQuery,
  DeliverySchema,
  NewWebhookSchema,
  WebhookChangesSchema,
  type WebhookEventJson,
  WebhookInputSchema,
  type WebhookJson,
  WebhookSchema,
} from '../schemas/webhook.js'

function presentWebhook({ id, url: whole, events, collections, disabledBy, createdAt }: Webhook): WebhookJson {
  const url = withoutCredentials(whole)
  return {
    id,
    url,
    hasCredentials: url !== whole,
    events: events as WebhookJson['events'],
    collections,
    enabled: !disabledBy,
    disabledBy,
    createdAt: createdAt.toISOString(),
  }
}

function presentDelivery({ id, type, createdAt, data, status, dueAt, attempts }: Delivery): DeliveryJson {
  const event = { type, timestamp: createdAt.toISOString(), data } as WebhookEventJson
  return { id, event, status, nextAttemptAt: status === 'pending' ? dueAt.toISOString() : null, attempts }
}

const shared = { tag: 'Webhooks', access: 'admin' as const }
const id = text("The webhook's id.")
const params = Type.Object({ id })
const queued = { 202: { description: 'The delivery, which is now due.', json: DeliverySchema } }

/** Once either is answered, every write that commits goes by it. */
const defining = {
  prepare: async ({ body, resources }: Call<unknown, unknown, { url?: string }>) =>
    body.url === undefined ? undefined : checkedUrl(body.url, resources.settings.webhooks),
  afterCommit: ({ resources }: Call<unknown, unknown>) => outlastWriters(resources.database, resources.stopping),
}

export const webhookRoutes = [
  route({
    ...shared,
    ...defining,
    method: 'POST',
    url: '/webhooks',
    operationId: 'createWebhook',
    summary: 'Create a webhook',
    showsSecret: true,
    body: { json: WebhookInputSchema },
    responses: { 201: { description: 'The webhook, with its secret.', json: NewWebhookSchema } },
    async write({ db, body, prepared, urls, resources }) {
      const webhook = await createWebhook(db, { ...body, url: prepared as string }, resources.settings.webhooks)
      const headers = { location: `${urls.base}/webhooks/${webhook.id}` }
      return { status: 201, headers, json: { ...presentWebhook(webhook), secret: webhook.secret } }
    },
  }),
  route({
    ...shared,
    method: 'GET',
    url: '/webhooks',
    operationId: 'listWebhooks',
    summary: 'List the webhooks, newest first',
    query: Type.Object(pageQuery),
    responses: { 200: { description: 'One page.', json: Type.Array(WebhookSchema), headers: pageHeaders } },
    read: (call) =>
      listPage(call, '/webhooks', {
        fetch: (limit) => listWebhooks(call.db, { limit, before: readNumberCursor(call.query.cursor) }),
        cursorOf: ({ seq }) => seq,
        present: presentWebhook,
      }),
  }),
  route({
    ...shared,
    method: 'GET',
    url: '/webhooks/:id',
    operationId: 'getWebhook',
    summary: 'Read a webhook',
    params,
    responses: { 200: { description: 'The webhook, without its secret.', json: WebhookSchema } },
    read: async ({ db, params }) => ({ status: 200, json: presentWebhook(await getWebhook(db, params.id)) }),
  }),
  route({
    ...shared,
    ...defining,
    method: 'PATCH',
    url: '/webhooks/:id',
    operationId: 'updateWebhook',
    summary: 'Change, enable or disable a webhook',
    params,
    body: { json: WebhookChangesSchema, jsonTypes: ['application/json', 'application/merge-patch+json'] },
    responses: { 200: { description: 'The webhook.', json: WebhookSchema } },
    async write({ db, params, body, prepared }) {
      const webhook = await updateWebhook(db, params.id, { ...body, url: prepared as string | undefined })
      return { status: 200, json: presentWebhook(webhook) }
    },
  }),
  route({
    ...shared,
    method: 'DELETE',
    url: '/webhooks/:id',
    operationId: 'deleteWebhook',
    summary: 'Delete a webhook and its deliveries',
    params,
    responses: { 204: { description: 'Deleted.' } },
    async write({ db, params }) {
      await deleteWebhook(db, params.id)
      return { status: 204 }
    },
  }),
  route({
    ...shared,
    method: 'GET',
    url: '/webhooks/:id/deliveries',
    operationId: 'listDeliveries',
    summary: "List a webhook's deliveries and their attempts, newest first",
    params,
    query: DeliveryQuery,
    responses: { 200: { description: 'One page.', json: Type.Array(DeliverySchema), headers: pageHeaders } },
    read: (call) =>
      listPage(call, `/webhooks/${call.params.id}/deliveries`, {
        fetch: (limit) =>
          listDeliveries(call.db, call.params.id, {
            ...call.query,
            limit,
            before: readNumberCursor(call.query.cursor),
          }),
        cursorOf: ({ seq }) => seq,
        present: presentDelivery,
      }),
  }),
  route({
    ...shared,
    method: 'POST',
    url: '/webhooks/:id/deliveries/:delivery/retry',
    operationId: 'retryDelivery',
    summary: 'Send an event again, now',
    params: Type.Object({ id, delivery: text("The delivery's id.") }),
    problems: [409],
    responses: queued,
    write: async ({ db, params }) => ({
      status: 202,
      json: presentDelivery(await retryDelivery(db, params.id, params.delivery)),
    }),
  }),
  route({
    ...shared,
    method: 'POST',
    url: '/webhooks/:id/test',
    operationId: 'testWebhook',
    summary: 'Send a `webhook.test` event',
    params,
    problems: [409],
    responses: queued,
    write: async ({ db, params }) => ({ status: 202, json: presentDelivery(await queueTest(db, params.id)) }),
  }),
]
