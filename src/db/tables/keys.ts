import { boolean, index, pgTable, primaryKey, text } from 'drizzle-orm/pg-core'

import { bytewise, time, whole } from './columns.js'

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
