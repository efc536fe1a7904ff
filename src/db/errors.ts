import { DrizzleQueryError } from 'drizzle-orm'
import postgres from 'postgres'
import { Problem } from '../common/problems.js'

export const LOCK_TIMEOUT = '55P03'

const DISK_FULL = '53100'

// When a connection closes, the driver passes on the server's FATAL error, and drops a PANIC. A full disk under the
// write-ahead log is one, and would look like any other lost connection.
Object.defineProperty(postgres.PostgresError.prototype, 'severity', {
  configurable: true,
  set(severity: string) {
    const value = severity === 'PANIC' ? 'FATAL' : severity
    Object.defineProperty(this, 'severity', { value, enumerable: true, writable: true, configurable: true })
  },
})

export const diskFull = (options?: { cause: unknown }): Problem =>
  new Problem('storage_full', "The database's disk is full. Nothing was saved.", options)

/** drizzle's wrapper repeats the query's parameters in its message, which must stay out of logs. */
export function withoutQuery(error: unknown): unknown {
  return error instanceof DrizzleQueryError ? error.cause : error
}

export function sqlState(error: unknown): string {
  return String((withoutQuery(error) as { code?: unknown } | undefined)?.code)
}

// Lost connections, a server that is starting, stopping, overloaded or read-only, and the driver's own words for those.
const OUTAGE =
  /^(08...|53...|57...|58...|25006|25P03|CONNECT(ION)?_.*|QUEUE_TIMEOUT|QUERY_TIMEOUT|TRANSACTION_ROLLED_BACK|E(CONN.*|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH))$/

/** What to tell a client when `error` is the database's trouble and not a fault in Sheaf. */
export function databaseOutage(error: unknown): Problem | undefined {
  const state = sqlState(error)
  const cause = withoutQuery(error)
  if (state === DISK_FULL || sqlState((cause as Error | undefined)?.cause) === DISK_FULL) return diskFull({ cause })
  if (state === LOCK_TIMEOUT)
    return new Problem('unavailable', 'Other work holds a lock that this needs. Nothing was saved; try again.', {
      cause,
    })
  // A stopped server's Unix socket is a missing file.
  if (!OUTAGE.test(state) && (cause as NodeJS.ErrnoException | undefined)?.syscall !== 'connect') return undefined
  return new Problem('unavailable', 'The database did not answer. Try again shortly.', { cause })
}
