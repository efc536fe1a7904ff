import { sql } from 'drizzle-orm'
import { boolean, index, integer, json, pgTable, primaryKey, text, timestamp } from 'drizzle-orm/pg-core'
import type { JsonObject } from '../../common/json.js'

import { bytewise, time, whole } from './columns.js'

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
