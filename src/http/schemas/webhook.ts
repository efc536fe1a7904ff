import { type Static, type TProperties, Type } from '@sinclair/typebox'
import { EVENT_TYPES } from '../../webhooks/events.js'
import { ChangesSchema } from './batch.js'
import { CollectionId } from './collection.js'
import { count, flag, nullable, oneOf, optional, pageQuery, text, time, url } from './common.js'

const events = nullable(
  Type.Array(oneOf(EVENT_TYPES), {
    minItems: 1,
    maxItems: 100,
    description: 'The only types that it gets. Null for all.',
  }),
)
const collections = nullable(
  Type.Array(CollectionId, {
    minItems: 1,
    maxItems: 1000,
    description: 'The only collections that it hears of. It then gets events of files only if `events` names them.',
  }),
)
const enabled = flag('While it is false, no event is kept for it and none is sent.')
const input = {
  url: text('An http(s) URL. A user name and password in it are sent as Basic authentication.', { maxLength: 2000 }),
  events: optional(events),
  collections: optional(collections),
  enabled: optional(enabled),
}

export const WebhookInputSchema = Type.Object(input, { title: 'WebhookInput', additionalProperties: false })
export type WebhookInputJson = Static<typeof WebhookInputSchema>

export const WebhookChangesSchema = Type.Object(
  { ...input, url: optional(input.url) },
  { title: 'WebhookChanges', additionalProperties: false },
)
export type WebhookChangesJson = Static<typeof WebhookChangesSchema>

export const WebhookSchema = Type.Object(
  {
    id: text('It is no secret.'),
    url: url('Without its user name and password.'),
    hasCredentials: flag('Whether the URL was given with a user name or password.'),
    events,
    collections,
    enabled,
    disabledBy: nullable(oneOf(['admin', 'receiver', 'restore'], 'A `receiver` does so by answering 410.')),
    createdAt: time('When it was made.'),
  },
  { title: 'Webhook' },
)
export type WebhookJson = Static<typeof WebhookSchema>

export const NewWebhookSchema = Type.Object(
  { ...WebhookSchema.properties, secret: text('Verifies its events. It is shown only this once.') },
  { title: 'NewWebhook' },
)
export type NewWebhookJson = Static<typeof NewWebhookSchema>

const event = <const Name extends string, Data extends TProperties>(type: Name, description: string, data: Data) =>
  Type.Object(
    { type: oneOf([type]), timestamp: time('When it happened.'), data: Type.Object(data) },
    { title: `${type.replace(/(?:^|\.)(\w)/g, (_, first) => first.toUpperCase())}Event`, description },
  )
const collection = text("The collection's id.")
const batch = text("The batch's id.")
const file = {
  file: text("The file's id."),
  name: text('Its own name.'),
  type: text('Its media type.'),
  size: count('In bytes.'),
  sha256: text('In hex.'),
}

export const WebhookEventSchema = Type.Union(
  [
    event('collection.changed', "A collection's links have a new version", {
      collection,
      version: count('The new version.'),
      changes: ChangesSchema,
      batch,
    }),
    event('collection.created', 'A collection was created', { collection, version: count('Its first version.') }),
    event('collection.deleted', 'A collection was deleted', { collection }),
    event('file.created', 'A file was uploaded, or a staged one was accepted', file),
    event('file.deleted', 'A file was deleted, expired or was collected', file),
    event('batch.completed', 'A queued batch has ended', {
      batch,
      status: oneOf(['committed', 'failed', 'cancelled']),
      errors: flag('Whether any request failed.'),
      collections: Type.Array(collection),
    }),
    event('webhook.test', 'An admin asked for a test', { webhook: text("The webhook's id.") }),
  ],
  { title: 'WebhookEvent' },
)
export type WebhookEventJson = Static<typeof WebhookEventSchema>

const status = oneOf(['pending', 'delivered', 'failed'])
const Attempt = Type.Object(
  {
    at: time('When it began.'),
    took: count('Milliseconds.'),
    status: nullable(Type.Integer({ description: "The answer's HTTP status." })),
    error: nullable(text('Why there was no answer.')),
  },
  { title: 'DeliveryAttempt' },
)

export const DeliverySchema = Type.Object(
  {
    id: text('The `webhook-id` of every attempt.'),
    event: WebhookEventSchema,
    status,
    nextAttemptAt: nullable(time('The earliest time of the next attempt.')),
    attempts: Type.Array(Attempt, { description: 'The last 20, oldest first.' }),
  },
  { title: 'Delivery' },
)
export type DeliveryJson = Static<typeof DeliverySchema>

export const DeliveryQuery = Type.Object({ status: optional(status), ...pageQuery })
export type DeliveryQueryJson = Omit<Static<typeof DeliveryQuery>, 'cursor'>

const header = (name: string, description: string) => ({
  name,
  in: 'header',
  required: true,
  schema: text(description),
})

/** The `webhooks` of the OpenAPI document. */
export const eventOperations = Object.fromEntries(
  WebhookEventSchema.anyOf.map((schema) => [
    schema.properties.type.enum[0],
    {
      post: {
        operationId: `on${schema.title}`,
        summary: schema.description,
        tags: ['Webhooks'],
        security: [],
        parameters: [
          header('webhook-id', 'The same on every attempt.'),
          header('webhook-timestamp', 'Of this attempt, in seconds since 1970.'),
          header('webhook-signature', 'As the Standard Webhooks specification has it.'),
        ],
        requestBody: { required: true, content: { 'application/json': { schema } } },
        responses: {
          '2XX': { description: 'Received.' },
          410: { description: 'Disables the webhook.' },
          default: { description: 'It is sent again later.' },
        },
      },
    },
  ]),
)
