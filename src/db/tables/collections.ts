import { sql } from 'drizzle-orm'
import { boolean, index, integer, json, jsonb, pgTable, primaryKey, text, unique } from 'drizzle-orm/pg-core'
import type { JsonObject } from '../../common/json.js'
import type { Counts } from '../../patch/diff/net-change.js'
import type { Rules } from '../../patch/rules/rules.js'

import { bytewise, time, whole } from './columns.js'
import { files } from './files.js'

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
