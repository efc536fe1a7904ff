import { PgDialect } from 'drizzle-orm/pg-core'
import { drizzle, PostgresJsDatabase, PostgresJsSession } from 'drizzle-orm/postgres-js'
import postgres from 'postgres'
import { type Budget, UNCOUNTED } from '../common/memory.js'
import { Announcements } from './announcements.js'
import { LOCK_TIMEOUT, sqlState } from './errors.js'
import { type Home, nameIn } from './home.js'
import { leased } from './lease.js'
import { PrimaryWatch, READ_ONLY } from './primary.js'
import { type RawSql, rawSql } from './raw.js'
import { Sharing } from './sharing.js'
import { Tally } from './tally.js'
import type { DatabaseUrl } from './url.js'
import { FIRST_WAIT_MS, type Patience, Waiter, WaitingRoom } from './waiting.js'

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
  send(write: postgres.PendingQuery<postgres.Row[]>): void
  /** Of writes that were sent. Later statements say only that the transaction is aborted. */
  failures: unknown[]
  /** How long a statement may take. */
  timeoutSeconds: number
  /** Statements that take locks which many may want go through this. */
  waiter: Pick<Waiter, 'locking'>
  /** Whoever stores something for a key adds it here. */
  tally: Tally
  /** In a shared transaction: what its members pass on to the next under the same lock. */
  passedOn?: Map<string, unknown>
}

export interface Database extends Db {
  sql: RawSql<postgres.Sql>
  announcements: Announcements
  /** `work` may run several times, as when a lock is taken. With `'in place'` it waits for locks on its connection. */
  transaction<T>(work: (tx: Tx) => Promise<T>, patience?: Patience | 'in place'): Promise<T>
  /** For a small write under one lock, whose first write is a `send`. It may commit together with others; see sharing.ts. */
  sharedTransaction<T>(work: (tx: Tx) => Promise<T>, as: { lock: string; name?: string }): Promise<T>
  /** The same database, for the work of one request. */
  within(memory: Budget): Database
  /** Fails unless the server answers and takes writes, and waits until a write could have a connection. */
  ping(): Promise<unknown>
  close(): Promise<void>
}

export interface ConnectionSettings {
  databaseConnections: number
  preparedStatements: boolean
  databaseTimeoutSeconds: number
  frozenSeconds: number
}

/** Where connections go, and how they start. `openDatabase` works it out. */
export interface Session {
  url: DatabaseUrl
  listenUrl: DatabaseUrl
  home: Home
  parameters: Record<string, string>
  target: DatabaseUrl['standby'] | 'primary' | 'read-write'
  isService: boolean
}

/** Thrown inside a transaction that lost a race, to have it run again. */
export class RetryTransaction extends Error {}

const MAX_ATTEMPTS = 8
const DEADLOCK = '40P01'
const dialect = new PgDialect()

function inTransaction(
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
    failures,
    timeoutSeconds,
    waiter,
    tally,
    atOneMoment: (work) => work(tx),
  }
  return tx
}

/** What a transaction shares with its savepoints. */
type SharedState = Pick<Tx, 'home' | 'memory' | 'topics' | 'send' | 'failures' | 'timeoutSeconds' | 'waiter' | 'tally'>

const causeOf = (thrown: unknown, { failures }: SharedState): unknown => failures.splice(0)[0] ?? thrown

function transactionState(
  home: Home,
  memory: Budget,
  { databaseTimeoutSeconds: timeoutSeconds }: ConnectionSettings,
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

/** A shared transaction, as one request sees it. */
function memberOf(shared: Tx, memory: Budget, onWrite: () => void): Tx {
  const send: Tx['send'] = (write) => {
    onWrite()
    shared.send(write)
  }
  const tx: Tx = { ...shared, memory, tally: new Tally(), send, atOneMoment: (work) => work(tx) }
  return tx
}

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

export const driverOptions = ({ ssl, connectSeconds }: DatabaseUrl, target: Session['target']) => ({
  ssl,
  connect_timeout: connectSeconds,
  target_session_attrs: target,
  backoff: () => 0.2,
  fetch_types: false,
  onnotice: () => {},
})

export function connect(session: Session, settings: ConnectionSettings): Database {
  const { url, listenUrl, home, parameters, target, isService } = session
  const openPool = (options: { max: number; max_pipeline?: number }) =>
    drizzle(
      postgres(url.href, {
        ...options,
        ...driverOptions(url, target),
        prepare: settings.preparedStatements && url.allowsPrepared,
        query_timeout: settings.databaseTimeoutSeconds,
        queue_timeout: settings.databaseTimeoutSeconds,
        connection: { ...parameters, application_name: nameIn(home, url.applicationName) },
        onparameter: (name, value) => {
          if (value === 'on' && ['default_transaction_read_only', 'in_hot_standby'].includes(name))
            queueMicrotask(() => void primary.search())
        },
        types: { int8: { to: 20, from: [20], serialize: String, parse: Number } },
      }),
    )
  const openListener = (): postgres.Sql =>
    postgres(listenUrl.href, {
      ...driverOptions(listenUrl, orm.$client.options.target_session_attrs ?? undefined),
      prepare: false,
      connection: { application_name: nameIn(home, listenUrl.applicationName) },
    })
  // Two pools, so that long writes cannot keep readers waiting.
  const forReads = Math.ceil(settings.databaseConnections / 3)
  const orm = openPool({ max: forReads, max_pipeline: 1 })
  const writers = openPool({ max: settings.databaseConnections - forReads }).$client
  const announcements = new Announcements(nameIn(home, 'sheaf'), orm.$client, openListener)
  const primary: PrimaryWatch = new PrimaryWatch([orm.$client, writers], {
    isService,
    hasSeveralHosts: url.hasSeveralHosts,
    onFound: () => announcements.reconnect(),
  })
  const sql = rawSql(orm.$client)
  const room = new WaitingRoom(settings.databaseConnections - forReads)
  // A command holds no lease: a backup or a restore waits for its disk as long as that takes.
  const begin = <T>(
    pool: postgres.Sql,
    mode: string,
    state: SharedState,
    work: (tx: Tx) => Promise<T>,
    lockMs?: number,
  ) =>
    pool.begin(mode, (sql) => {
      const run = (): Promise<T> => work(inTransaction(sql, state))
      return isService ? leased(sql, { home, seconds: settings.frozenSeconds, lockMs }, run) : run()
    }) as Promise<T>
  const once = async <T>(state: SharedState, work: (tx: Tx) => Promise<T>, lockMs?: number): Promise<T> => {
    try {
      // Each statement must see what was committed while it waited for a lock, whatever the server's default.
      const result = await begin(writers, 'isolation level read committed', state, work, lockMs)
      for (const topic of state.topics) announcements.publish(topic)
      return result
    } catch (thrown) {
      const error = causeOf(thrown, state)
      if (sqlState(error) === READ_ONLY) void primary.search()
      throw error
    }
  }
  const sharing = new Sharing<Tx>((work) =>
    once(transactionState(home, UNCOUNTED, settings), (tx) => work({ ...tx, passedOn: new Map() }), FIRST_WAIT_MS),
  )
  const within = (memory: Budget): Database => ({
    home,
    memory,
    isTransaction: false,
    within,
    announcements,
    atOneMoment: <T>(work: (db: Db) => Promise<T>) =>
      begin(orm.$client, 'isolation level repeatable read read only', transactionState(home, memory, settings), work),
    sql,
    orm,
    async transaction<T>(work: (tx: Tx) => Promise<T>, patience: Patience | 'in place' = {}): Promise<T> {
      const giveBack = memory.mark()
      const waiter =
        isService && patience !== 'in place'
          ? new Waiter(room, { waitSeconds: settings.databaseTimeoutSeconds, ...patience })
          : undefined
      let races = 0
      const attempt = (lockMs?: number): Promise<T> =>
        once(transactionState(home, memory, settings, waiter), work, lockMs).catch((error) => {
          const isStartingOver = isRetryable(error) && ++races < MAX_ATTEMPTS
          if (isStartingOver || sqlState(error) === LOCK_TIMEOUT) giveBack()
          if (isStartingOver) return attempt(lockMs)
          throw error
        })
      return waiter ? waiter.run(attempt) : attempt()
    },
    sharedTransaction(work, { lock, name }) {
      const giveBack = memory.mark()
      const alone = () => {
        giveBack()
        return this.transaction(work, { lock })
      }
      if (room.taken.has(lock)) return alone()
      return sharing.run({ lock, name, alone, work: (tx, onWrite) => work(memberOf(tx, memory, onWrite)) })
    },
    ping: () => Promise.all([primary.ping(), writers`select`]),
    async close(): Promise<void> {
      primary.stop()
      await announcements.close()
      await Promise.all([orm.$client.end({ timeout: 5 }), writers.end({ timeout: 5 })])
    },
  })
  return within(UNCOUNTED)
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
