import { sql } from 'drizzle-orm'
import {
  bigint,
  boolean,
  customType,
  index,
  integer,
  json,
  jsonb,
  pgTable,
  primaryKey,
  text,
  timestamp,
  unique,
} from 'drizzle-orm/pg-core'
import type { JsonObject } from '../common/json.js'
import type { Counts } from '../patch/diff/net-change.js'
import type { Rules } from '../patch/rules/rules.js'

/** Text that sorts by its bytes, whatever the database's locale. */
const bytewise = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' })
const whole = (name: string) => bigint(name, { mode: 'number' })
const time = (name: string) => timestamp(name, { withTimezone: true, precision: 3 })

export const secrets = pgTable('secrets', {
  name: text('name').primaryKey(),
  value: text('value').notNull(),
})

export const keys = pgTable(
  'keys',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    secretHash: bytewise('secret_hash').notNull().unique(),
    name: text('name').notNull(),
    access: text('access', { enum: ['read', 'stage', 'write', 'admin'] }).notNull(),
    collections: text('collections').array(),
    quota: whole('quota'),
    used: whole('used').notNull().default(0),
    revoked: boolean('revoked').notNull().default(false),
    /** The deletion URLs that it was given have been ended too. */
    urlsRevoked: boolean('urls_revoked').notNull().default(false),
    createdAt: time('created_at').notNull(),
    expiresAt: time('expires_at'),
  },
  (table) => [index('keys_by_seq').on(table.seq), index('keys_by_collection').using('gin', table.collections)],
)

/** What counts against a key besides its finished uploads. See keys/quota.ts. */
export const charges = pgTable(
  'charges',
  {
    owner: bytewise('owner').notNull(),
    kind: text('kind', { enum: ['upload', 'records', 'batch', 'answer'] }).notNull(),
    item: bytewise('item').notNull(),
    bytes: whole('bytes').notNull(),
    expiresAt: time('expires_at').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.owner, table.kind, table.item] }),
    index('charges_by_expiry').on(table.expiresAt),
  ],
)

export const files = pgTable(
  'files',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    name: text('name').notNull(),
    type: text('type').notNull(),
    size: whole('size').notNull(),
    sha256: bytewise('sha256').notNull(),
    /** The key that uploaded it. */
    owner: bytewise('owner').notNull(),
    private: boolean('private').notNull(),
    temporary: boolean('temporary').notNull(),
    /** While it is held back, what it is to be once a commit links it. See files/held.ts. */
    asked: json('asked').$type<{ private: boolean; temporary: boolean; for?: string }>(),
    expiresAt: time('expires_at'),
    remainingDownloads: integer('remaining_downloads'),
    createdAt: time('created_at').notNull(),
  },
  (table) => [
    index('files_by_seq').on(table.seq),
    index('files_by_owner').on(table.owner, table.seq),
    index('files_by_hash').on(table.sha256),
    index('files_by_expiry').on(table.expiresAt).where(sql`expires_at is not null`),
  ],
)

/** Resumable uploads. Each becomes the file of its id. See files/resumable/. */
export const uploads = pgTable(
  'uploads',
  {
    id: bytewise('id').primaryKey(),
    /** The key against whose quota it counts until it is finished. */
    owner: bytewise('owner').notNull(),
    length: whole('length'),
    received: whole('received').notNull().default(0),
    /** What its creation said of the file. */
    wanted: json('wanted').$type<JsonObject>().notNull(),
    /** The request that may add to it. */
    holder: text('holder'),
    /** A part that nothing is writing to, and that the next request may make longer. */
    openPart: text('open_part'),
    isFinished: boolean('is_finished').notNull().default(false),
    expiresAt: time('expires_at').notNull(),
  },
  (table) => [index('uploads_by_expiry').on(table.expiresAt)],
)

export const uploadParts = pgTable(
  'upload_parts',
  {
    upload: bytewise('upload')
      .notNull()
      .references(() => uploads.id, { onDelete: 'cascade' }),
    firstByte: whole('first_byte').notNull(),
    size: whole('size').notNull(),
    name: text('name').notNull(),
  },
  (table) => [primaryKey({ columns: [table.upload, table.firstByte] })],
)

/** With neither `bytes` nor `failure`, it is being made until `makingUntil`. See files/thumbnails/. */
export const thumbnails = pgTable(
  'thumbnails',
  {
    sha256: bytewise('sha256').notNull(),
    size: text('size').notNull(),
    bytes: integer('bytes'),
    failure: text('failure'),
    makingUntil: time('making_until').notNull(),
  },
  (table) => [primaryKey({ columns: [table.sha256, table.size] })],
)

/** Bytes that an upload is about to use or that may be spare. See files/claims.ts. */
export const claims = pgTable(
  'claims',
  {
    holder: bytewise('holder').notNull(),
    sha256: bytewise('sha256').notNull(),
    isRemoval: boolean('is_removal').notNull().default(false),
    expiresAt: timestamp('expires_at', { withTimezone: true }).notNull(),
  },
  (table) => [index('claims_by_holder').on(table.holder), index('claims_by_hash').on(table.sha256)],
)

/** A deleted collection keeps its row, so that one made again under its id never reuses a version. */
export const collections = pgTable(
  'collections',
  {
    pk: whole('pk').primaryKey().generatedAlwaysAsIdentity(),
    id: bytewise('id').notNull().unique(),
    name: text('name').notNull(),
    meta: json('meta').$type<JsonObject>().notNull(),
    version: whole('version').notNull().default(0),
    count: integer('count').notNull().default(0),
    size: whole('size').notNull().default(0),
    requirePrecondition: boolean('require_precondition').notNull(),
    rules: json('rules').$type<Rules>(),
    temporary: boolean('temporary').notNull().default(false),
    deleted: boolean('deleted').notNull().default(false),
    createdAt: time('created_at').notNull().defaultNow(),
    updatedAt: time('updated_at').notNull().defaultNow(),
  },
  // Not by time, which every commit changes.
  (table) => [index('collections_temporary').on(table.pk).where(sql`"temporary"`)],
)

export const links = pgTable(
  'links',
  {
    collection: whole('collection').notNull(),
    /** The version that wrote this row. */
    version: whole('version').notNull(),
    position: bytewise('position').notNull(),
    nameKey: bytewise('name_key').notNull(),
    name: text('name').notNull(),
    file: bytewise('file')
      .notNull()
      .references(() => files.id),
    // Not jsonb, which would reorder the keys.
    meta: json('meta').$type<JsonObject>().notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.collection, table.nameKey] }),
    // Every row meets the condition. It hides this index from look-ups by name, for which a planner
    // with stale statistics would otherwise take it, and walk the collection.
    index('links_in_order').on(table.collection, table.position).where(sql`position > ''`),
    index('links_by_file').on(table.file),
  ],
)

export const versions = pgTable(
  'versions',
  {
    collection: whole('collection').notNull(),
    version: whole('version').notNull(),
    createdAt: time('created_at').notNull(),
    replacedAt: time('replaced_at'),
    keyName: text('key_name').notNull(),
    batch: text('batch'),
    changes: json('changes').$type<Counts>().notNull(),
    /** How many of the links that it added have the file of one that it removed. Null in the first release's rows. */
    renamed: integer('renamed'),
    /** The rows that this version took away and put in. See collections/history/deltas.ts. */
    rowsOut: text('rows_out').notNull(),
    rowsIn: text('rows_in').notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.collection, table.version] }),
    index('versions_by_age').on(table.replacedAt).where(sql`replaced_at is not null`),
  ],
)

/** The ids of versions that have left history, by their numbers. See collections/history/lineage.ts. */
export const lineage = pgTable(
  'lineage',
  {
    collection: whole('collection').notNull(),
    block: whole('block').notNull(),
    ids: jsonb('ids').notNull(),
  },
  (table) => [primaryKey({ columns: [table.collection, table.block] })],
)

/** A copy of one version's links, which all its tags share. See collections/tags/. */
export const snapshots = pgTable(
  'snapshots',
  {
    pk: whole('pk').primaryKey().generatedAlwaysAsIdentity(),
    collection: whole('collection').notNull(),
    version: whole('version').notNull(),
    count: integer('count').notNull().default(0),
    size: whole('size').notNull().default(0),
    /** What its rows count against a quota. */
    bytes: whole('bytes').notNull().default(0),
    /** When it lost its last tag. It then holds no file, and stays only for the reads that had begun. */
    untaggedAt: time('untagged_at'),
  },
  (table) => [
    unique('snapshots_of_version').on(table.collection, table.version),
    index('snapshots_by_age').on(table.untaggedAt).where(sql`untagged_at is not null`),
  ],
)

/** As `links`, whose columns and indexes it must keep. A forced deletion leaves a row here that names no file. */
export const snapshotLinks = pgTable(
  'snapshot_links',
  {
    snapshot: whole('snapshot').notNull(),
    version: whole('version').notNull(),
    position: bytewise('position').notNull(),
    nameKey: bytewise('name_key').notNull(),
    name: text('name').notNull(),
    file: bytewise('file').notNull(),
    meta: json('meta').$type<JsonObject>().notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.snapshot, table.nameKey] }),
    index('snapshot_links_in_order').on(table.snapshot, table.position).where(sql`position > ''`),
    index('snapshot_links_by_file').on(table.file),
  ],
)

export const tags = pgTable(
  'tags',
  {
    collection: whole('collection').notNull(),
    name: bytewise('name').notNull(),
    snapshot: whole('snapshot').notNull(),
    createdAt: time('created_at').notNull(),
    keyName: text('key_name').notNull(),
  },
  (table) => [primaryKey({ columns: [table.collection, table.name] }), index('tags_by_snapshot').on(table.snapshot)],
)

/** Patches that wait for their commit. See collections/staging/. */
export const stagedEdits = pgTable(
  'staged_edits',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    collection: whole('collection').notNull(),
    base: whole('base').notNull(),
    keyName: text('key_name').notNull(),
    createdAt: time('created_at').notNull(),
    /** Once it is committed, that of its batch. */
    expiresAt: time('expires_at').notNull(),
    batch: text('batch'),
    changes: json('changes').$type<Counts>().notNull(),
    /** What else of the staging request its commit needs. */
    request: json('request').$type<{ base: string; origin: string; private: boolean }>().notNull(),
    /** These four are packed. See db/packing.ts. */
    patch: text('patch').notNull(),
    results: text('results').notNull(),
    rowsOut: text('rows_out').notNull(),
    rowsIn: text('rows_in').notNull(),
  },
  (table) => [
    index('staged_edits_by_collection').on(table.collection, table.seq),
    index('staged_edits_by_expiry').on(table.expiresAt),
  ],
)

/** The files that a staged edit will link, which stay until it is committed or gone. */
export const stagedFiles = pgTable(
  'staged_files',
  { edit: bytewise('edit').notNull(), file: bytewise('file').notNull() },
  (table) => [primaryKey({ columns: [table.edit, table.file] }), index('staged_files_by_file').on(table.file)],
)

/** When a file lost a link, which history goes on naming, or became temporary. See files/temporary.ts. */
export const releases = pgTable(
  'releases',
  {
    file: bytewise('file').notNull(),
    fromLink: boolean('from_link').notNull().default(true),
    releasedAt: time('released_at').notNull().default(sql`clock_timestamp()`),
  },
  (table) => [index('releases_by_file').on(table.file), index('releases_by_age').on(table.fromLink, table.releasedAt)],
)

export const batches = pgTable(
  'batches',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    owner: bytewise('owner').notNull(),
    status: text('status').notNull(),
    createdAt: time('created_at').notNull(),
    collections: text('collections').array().notNull(),
    /** It is one request of another batch, and is not listed beside it. */
    isNested: boolean('is_nested').notNull().default(false),
    /** For a batch of requests, how many have run. */
    done: integer('done'),
    /** How often in a row a worker has begun it, and never said how that went. */
    attempts: integer('attempts').notNull().default(0),
    summary: json('summary').notNull(),
    /** See db/packing.ts. The migration turns PostgreSQL's own compression off for this and the deltas. */
    results: text('results').notNull(),
  },
  (table) => [index('batches_by_seq').on(table.seq), index('batches_by_time').on(table.createdAt)],
)

/** The queue of asynchronous batches. See batches/jobs.ts. */
export const jobs = pgTable('jobs', {
  seq: whole('seq').primaryKey().generatedAlwaysAsIdentity(),
  batch: bytewise('batch').notNull(),
  collections: text('collections').array().notNull(),
  payload: text('payload').notNull(),
})

export const idempotency = pgTable(
  'idempotency',
  {
    id: bytewise('id').primaryKey(),
    fingerprint: text('fingerprint').notNull(),
    answer: text('answer').notNull(),
    body: text('body'),
    createdAt: time('created_at').notNull().defaultNow(),
  },
  (table) => [index('idempotency_by_age').on(table.createdAt)],
)

export const webhooks = pgTable(
  'webhooks',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    /** With its user name and password, if it has any. */
    url: text('url').notNull(),
    secret: text('secret').notNull(),
    events: text('events').array(),
    collections: text('collections').array(),
    /** Why it is disabled, or null. */
    disabledBy: text('disabled_by', { enum: ['admin', 'receiver', 'restore'] }),
    createdAt: time('created_at').notNull().defaultNow(),
  },
  (table) => [index('webhooks_enabled').on(table.id).where(sql`disabled_by is null`)],
)

/** One event for one webhook. It has no foreign key, which would have every write lock the webhook's row. */
export const deliveries = pgTable(
  'deliveries',
  {
    id: bytewise('id').primaryKey(),
    seq: whole('seq').generatedAlwaysAsIdentity(),
    webhook: bytewise('webhook').notNull(),
    type: text('type').notNull(),
    data: json('data').$type<JsonObject>().notNull(),
    createdAt: time('created_at').notNull().default(sql`clock_timestamp()`),
    status: text('status', { enum: ['pending', 'delivered', 'failed'] })
      .notNull()
      .default('pending'),
    statusAt: time('status_at').notNull().default(sql`clock_timestamp()`),
    /** When it is next tried. During an attempt, when the lease of `sender` ends. */
    dueAt: timestamp('due_at', { withTimezone: true }).notNull().defaultNow(),
    sender: text('sender'),
    /** Attempts since `statusAt`. */
    tries: integer('tries').notNull().default(0),
    attempts: jsonb('attempts')
      .$type<{ at: string; took: number; status: number | null; error: string | null }[]>()
      .notNull()
      .default([]),
  },
  (table) => [
    index('deliveries_by_webhook').on(table.webhook, table.seq),
    index('deliveries_due').on(table.webhook, table.dueAt).where(sql`status = 'pending'`),
    index('deliveries_by_age').on(table.status, table.statusAt),
  ],
)
