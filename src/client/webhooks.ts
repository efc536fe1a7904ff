import { segment } from './arguments.js'
import { List } from './list.js'
import type { RequestOptions, Transport, WriteOptions } from './transport.js'
import type { Delivery, DeliveryQuery, NewWebhook, Webhook, WebhookChanges, WebhookInput } from './types.js'

const pathOf = (id: string): string => `/webhooks/${segment(id, "A webhook's id")}`

export class Webhooks {
  constructor(private readonly transport: Transport) {}

  /** Only this answer has the `secret`. */
  create(input: WebhookInput, options: RequestOptions = {}): Promise<NewWebhook> {
    return this.transport.json({ ...options, method: 'POST', path: '/webhooks', json: input, once: true })
  }

  list(query: { limit?: number } = {}, options: RequestOptions = {}): List<Webhook> {
    return new List(this.transport, { ...options, path: '/webhooks', query })
  }

  get(id: string, options: RequestOptions = {}): Promise<Webhook> {
    return this.transport.json({ ...options, path: pathOf(id) })
  }

  update(id: string, changes: WebhookChanges, options: WriteOptions = {}): Promise<Webhook> {
    return this.transport.json({ ...options, method: 'PATCH', path: pathOf(id), json: changes })
  }

  delete(id: string, options: WriteOptions = {}): Promise<void> {
    return this.transport.json({ ...options, method: 'DELETE', path: pathOf(id) })
  }

  deliveries(id: string, query: DeliveryQuery = {}, options: RequestOptions = {}): List<Delivery> {
    return new List(this.transport, { ...options, path: `${pathOf(id)}/deliveries`, query })
  }

  /** Has an event sent again, and does not wait for that. */
  retry(id: string, delivery: string, options: WriteOptions = {}): Promise<Delivery> {
    const path = `${pathOf(id)}/deliveries/${segment(delivery, "A delivery's id")}/retry`
    return this.transport.json({ ...options, method: 'POST', path })
  }

  /** Has a `webhook.test` event sent, and does not wait for that. */
  test(id: string, options: WriteOptions = {}): Promise<Delivery> {
    return this.transport.json({ ...options, method: 'POST', path: `${pathOf(id)}/test` })
  }
}
