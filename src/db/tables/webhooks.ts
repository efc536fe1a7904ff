import { sql } from 'drizzle-orm'
import { index, integer, json, jsonb, pgTable, text, timestamp } from 'drizzle-orm/pg-core'
import type { JsonObject } from '../../common/json.js'

import { bytewise, time, whole } from './columns.js'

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
