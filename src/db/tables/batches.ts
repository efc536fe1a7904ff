import { boolean, index, integer, json, pgTable, text } from 'drizzle-orm/pg-core'

import { bytewise, time, whole } from './columns.js'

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
