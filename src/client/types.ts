// Only types cross over from the server, and they come from the schemas that check its requests.

import type { CollectionChangesJson, CollectionInputJson } from '../http/schemas/collection.js'
import type { FileChangesJson } from '../http/schemas/file.js'
import type { LinkInputJson, LinkViewJson, OperationJson } from '../http/schemas/link.js'

export type { Json, JsonObject } from '../common/json.js'
export type {
  BatchJson as Batch,
  BatchListQueryJson as BatchQuery,
  BatchRequestJson as BatchRequest,
  BatchSummaryJson as BatchSummary,
  ConflictJson as Conflict,
  ProblemJson as ProblemDocument,
  ResultJson as Result,
} from '../http/schemas/batch.js'
export type { CollectionJson as Collection } from '../http/schemas/collection.js'
export type {
  FileJson as FileRecord,
  FileLinkJson as FileLink,
  FileListQueryJson as FileQuery,
} from '../http/schemas/file.js'
export type { VersionIdentityJson as VersionIdentity, VersionJson as Version } from '../http/schemas/history.js'
export type {
  KeyJson as Key,
  KeyRequestJson as KeyRequest,
  NewKeyJson as NewKey,
  OwnKeyJson as OwnKey,
} from '../http/schemas/key.js'
export type { LinkViewJson as Link, TreeEntryJson as TreeEntry } from '../http/schemas/link.js'
export type {
  StagedEditJson as StagedEdit,
  StagedEditSummaryJson as StagedEditSummary,
  StagedListQueryJson as StagedQuery,
} from '../http/schemas/staged.js'
export type { StatsJson as Stats } from '../http/schemas/stats.js'
export type { TagJson as Tag } from '../http/schemas/tag.js'
export type {
  DeliveryJson as Delivery,
  DeliveryQueryJson as DeliveryQuery,
  NewWebhookJson as NewWebhook,
  WebhookChangesJson as WebhookChanges,
  WebhookEventJson as WebhookEvent,
  WebhookInputJson as WebhookInput,
  WebhookJson as Webhook,
} from '../http/schemas/webhook.js'
export type { PlainOperation } from '../patch/diff/values.js'
export type { Rules } from '../patch/rules/rules.js'

/** Any object that can be written as JSON, but not a list. Unlike `JsonObject`, it admits one that an interface types. */
export interface MetaInput {
  // biome-ignore lint/suspicious/noExplicitAny: no other index signature admits an interface
  [key: string]: any
  [Symbol.iterator]?: never
}

type WithMetaInput<Input> = {
  [Member in keyof Input]: Member extends 'meta' ? MetaInput | Extract<Input[Member], null> : Input[Member]
}

export type CollectionInput = WithMetaInput<CollectionInputJson>
export type CollectionChanges = WithMetaInput<CollectionChangesJson>
export type FileChanges = WithMetaInput<FileChangesJson>
export type LinkInput = WithMetaInput<LinkInputJson>

/** A link that was read with `expand: true`. */
export type ExpandedLink = LinkViewJson & Required<Pick<LinkViewJson, 'details'>>

/** RFC 6902's. Only the `add` of a file's URL may leave out `path`, and it appends. */
export type Operation = OperationJson &
  (
    | { op: 'add' | 'replace' | 'test'; path: string; value: unknown }
    | { op: 'add'; value: string }
    | { op: 'remove'; path: string }
    | { op: 'move' | 'copy'; path: string; from: string }
  )
