import { drizzle } from 'drizzle-orm/postgres-js'
import postgres from 'postgres'
import { type Budget, UNCOUNTED } from '../common/memory.js'
import { Announcements } from './announcements.js'
import {
  asShared,
  causeOf,
  type Database,
  type Db,
  inTransaction,
  isRetryable,
  type SharedState,
  type SharedTx,
  type Tx,
  transactionState,
} from './connection.js'
import { LOCK_TIMEOUT, sqlState } from './errors.js'
import { type Home, nameIn } from './home.js'
import { leased } from './lease.js'
import { PrimaryWatch, READ_ONLY } from './primary.js'
import { rawSql } from './raw.js'
import { Sharing } from './sharing.js'
import type { DatabaseUrl } from './url.js'
import { FIRST_WAIT_MS, type Patience, Waiter, WaitingRoom } from './waiting.js'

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

const MAX_ATTEMPTS = 8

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
  const sharing = new Sharing<SharedTx>((work) =>
    once(transactionState(home, UNCOUNTED, settings), (tx) => asShared(tx, work), FIRST_WAIT_MS),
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
      return sharing.run({ lock, name, alone, work: (viewFor, turn) => work(viewFor(memory, turn)) })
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
