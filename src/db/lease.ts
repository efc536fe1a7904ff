import type postgres from 'postgres'
import type { Home } from './home.js'

// A transaction lasts only while its instance shows signs of life. PostgreSQL ends one that is idle for too long, but
// keeps no such clock inside a pipeline or a cursor, or while it is sending rows. There the other instances keep it.

const LEASE_MARK = 0x5eaf_0003
const BEATS_PER_LEASE = 10
export const WATCH_MS = 1000

/** Runs a transaction's work under a lease. With `lockMs`, no statement waits longer for a lock. */
export async function leased<T>(
  sql: postgres.TransactionSql,
  { home, seconds, lockMs }: { home: Home; seconds: number; lockMs?: number },
  work: () => Promise<T>,
): Promise<T> {
  // Not waited for, so it travels with the first statement. Its failure fails the transaction.
  // The shared lock stops nobody: it shows the lease and its length to others, also through a pooler.
  sql`
    select set_config('idle_in_transaction_session_timeout', ${String(seconds * 1000)}::text, true),
      set_config('lock_timeout', coalesce(${lockMs ? String(lockMs) : null}::text, current_setting('lock_timeout')), true),
      pg_advisory_xact_lock_shared(${markOf(home)}::int, ${seconds}::int)`.catch(() => {})
  let isBeating = false
  const beat = async (): Promise<void> => {
    if (isBeating) return
    isBeating = true
    // The one statement that cannot fail while a savepoint is waiting to be rolled back.
    await sql.unsafe(';').catch(() => {})
    isBeating = false
  }
  const timer = setInterval(beat, (seconds * 1000) / BEATS_PER_LEASE).unref()
  try {
    return await work()
  } finally {
    clearInterval(timer)
  }
}

const markOf = ({ space }: Home): number => LEASE_MARK + space

/** Returns the check to repeat. It ends the transactions that it has seen wait for their instance for a whole lease. */
export function leaseWatch({ sql, home }: { sql: postgres.Sql; home: Home }): () => Promise<void> {
  let firstSeen = new Map<string, number>()
  let lastLook = 0
  return async () => {
    const silent = await sql<{ state: string; seconds: number }[]>`
      select pid || ' ' || state_change as state, objid::bigint as seconds
      from pg_stat_activity join pg_locks using (pid)
      where datname = current_database() and usename = session_user and wait_event_type = 'Client'
        and locktype = 'advisory' and classid::bigint = ${markOf(home)} and objsubid = 2 and mode = 'ShareLock'`
    const now = performance.now()
    // What it did not watch, it does not know.
    const known = now - lastLook < 10 * WATCH_MS ? firstSeen : undefined
    lastLook = now
    firstSeen = new Map(silent.map(({ state }) => [state, known?.get(state) ?? now]))
    const expired = silent.filter(({ state, seconds }) => now - (firstSeen.get(state) ?? now) >= seconds * 1000)
    if (expired.length)
      await sql`
        select pg_terminate_backend(pid) from pg_stat_activity
        where pid || ' ' || state_change = any(${expired.map(({ state }) => state)}::text[])`
  }
}
