import { PgDialect } from 'drizzle-orm/pg-core'
import { PostgresJsDatabase, PostgresJsSession } from 'drizzle-orm/postgres-js'
import type postgres from 'postgres'
import type { Budget } from '../common/memory.js'
import type { Announcements } from './announcements.js'
import { sqlState } from './errors.js'
import type { Home } from './home.js'
import { type RawSql, rawSql } from './raw.js'
import type { Turn } from './sharing.js'
import { Tally } from './tally.js'
import type { Patience, Waiter } from './waiting.js'

export type Statement = postgres.PendingQuery<postgres.Row[]>

/** Where a query can run. `orm` serves ordinary reads and writes, and `sql` the set-based and locking statements. */
export interface Db {
  sql: RawSql<postgres.Sql | postgres.TransactionSql>
  orm: PostgresJsDatabase
  home: Home
  /** Of the request that it serves. Whoever loads or makes much through it counts that here. */
  memory: Budget
  /** Nothing may then wait for memory, or for anything else that could take long. */
  isTransaction: boolean
  /** Runs reads that must agree with one another. Inside a transaction, that is up to its locks. */
  atOneMoment<T>(work: (db: Db) => Promise<T>): Promise<T>
}

export interface Tx extends Db {
  sql: RawSql<postgres.TransactionSql>
  /** Topics to announce once it has committed. */
  topics: Set<string>
  /** Sends a write without waiting for it. Later statements see it, and if it fails so does the transaction. */
  send(write: Promise<unknown>): void
  /** The same for a record of what was done. A shared transaction sends all of these at its end, so no member sees them. */
  sendLast(write: Statement): void
  /** Of statements that were not waited for. Later statements say only that the transaction is aborted. */
  failures: unknown[]
  /** How long a statement may take. */
  timeoutSeconds: number
  /** Statements that take locks which many may want go through this. */
  waiter: Pick<Waiter, 'locking'>
  /** Whoever stores something for a key adds it here. */
  tally: Tally
  /** In a shared transaction. `passedOn` is what its members leave for one another. */
  shared?: { turn: Turn; passedOn: Map<string, unknown> }
}

export interface Database extends Db {
  sql: RawSql<postgres.Sql>
  announcements: Announcements
  /** `work` may run several times, as when a lock is taken. With `'in place'` it waits for locks on its connection. */
  transaction<T>(work: (tx: Tx) => Promise<T>, patience?: Patience | 'in place'): Promise<T>
  /** For a small write under one lock, whose first write is a `send` or a `sendLast`. See sharing.ts. */
  sharedTransaction<T>(work: (tx: Tx) => Promise<T>, as: { lock: string; name?: string }): Promise<T>
  /** The same database, for the work of one request. */
  within(memory: Budget): Database
  /** Fails unless the server answers and takes writes, and waits until a write could have a connection. */
  ping(): Promise<unknown>
  close(): Promise<void>
}

/** Thrown inside a transaction that lost a race, to have it run again. */
export class RetryTransaction extends Error {}

const DEADLOCK = '40P01'
const dialect = new PgDialect()

export function inTransaction(
  sql: postgres.TransactionSql,
  { home, memory, topics, send, failures, timeoutSeconds, waiter, tally }: SharedState,
): Tx {
  const session = new PostgresJsSession(sql as unknown as postgres.Sql, dialect, undefined)
  const orm = new PostgresJsDatabase(dialect, session, undefined)
  const tx: Tx = {
    sql: rawSql(sql),
    orm,
    home,
    memory,
    isTransaction: true,
    topics,
    send,
    sendLast: send,
    failures,
    timeoutSeconds,
    waiter,
    tally,
    atOneMoment: (work) => work(tx),
  }
  return tx
}

/** What a transaction shares with its savepoints. */
export type SharedState = Pick<
  Tx,
  'home' | 'memory' | 'topics' | 'send' | 'failures' | 'timeoutSeconds' | 'waiter' | 'tally'
>

export const causeOf = (thrown: unknown, { failures }: SharedState): unknown => failures.splice(0)[0] ?? thrown

export function transactionState(
  home: Home,
  memory: Budget,
  { databaseTimeoutSeconds: timeoutSeconds }: { databaseTimeoutSeconds: number },
  waiter: Tx['waiter'] = { locking: async (_names, statement) => statement() },
): SharedState {
  const failures: unknown[] = []
  return {
    home,
    memory,
    failures,
    timeoutSeconds,
    waiter,
    tally: new Tally(),
    topics: new Set(),
    send: (write) => void write.catch((error) => failures.push(error)),
  }
}

/** A transaction that several requests share, which gives each its own view. */
export type SharedTx = (memory: Budget, turn: Turn) => Tx

export async function asShared(whole: Tx, work: (viewFor: SharedTx) => Promise<void>): Promise<void> {
  const passedOn = new Map<string, unknown>()
  const last: Statement[] = []
  await work((memory, turn) => {
    const tx: Tx = {
      ...whole,
      memory,
      tally: new Tally(),
      shared: { turn, passedOn },
      send(write) {
        turn.onWrite()
        whole.send(write)
      },
      sendLast(write) {
        turn.onWrite()
        last.push(write)
      },
      atOneMoment: (work) => work(tx),
    }
    return tx
  })
  if (last.length) whole.send(whole.sql.batch(last))
}

/** The driver holds statements back until this process has nothing else to do. This lets PostgreSQL start on them. */
export const flushed = (): Promise<void> => new Promise((resume) => process.nextTick(resume))

export function isRetryable(error: unknown): boolean {
  return error instanceof RetryTransaction || sqlState(error) === DEADLOCK
}

/** Runs `work` so that its failure undoes only itself. */
export function savepoint<T>(tx: Tx, work: (tx: Tx) => Promise<T>): Promise<T> {
  const inside = async (sql: postgres.TransactionSql): Promise<T> => {
    const result = await work(inTransaction(sql, tx))
    // A write that was sent and has failed must fail here, where it can be undone.
    await sql`select`
    return result
  }
  const { length } = tx.tally.entries
  return tx.sql.savepoint(inside).catch((thrown) => {
    tx.tally.entries.splice(length)
    throw causeOf(thrown, tx)
  }) as Promise<T>
}

/**
 * Runs a query, and the rest of its transaction, with plans that follow indexes. A collection can grow a thousandfold
 * in one request, and until the statistics catch up the planner would scan or sort all of it for every look-up.
 * With the choice made for it, there is also no point in planning each execution anew.
 */
export async function usingIndexes<T extends readonly postgres.MaybeRow[]>(
  { sql }: Db,
  query: postgres.PendingQuery<T>,
): Promise<T> {
  const [, rows] = await sql.batch([
    sql`select set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
      set_config('enable_sort', 'off', true), set_config('jit', 'off', true),
      set_config('plan_cache_mode', 'force_generic_plan', true)`,
    query,
  ])
  return rows as unknown as T
}
