import { Problem } from '../common/problems.js'
import type { Environment } from '../server/settings.js'

interface Failure extends Error {
  code?: string
  syscall?: string
  address?: string
  port?: number
  hostname?: string
  path?: string
  errors?: unknown[]
}

const FOLDER_FAULTS: Record<string, string> = {
  EACCES: 'permission is denied',
  EPERM: 'the operation is not permitted',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'a part of that path is not a folder',
  EEXIST: 'it exists and is not a folder',
}

/** One line that names the cause and, where a setting can mend it, the setting. */
export function describeFailure(error: unknown, env: Environment): string {
  if (!(error instanceof Error)) return String(error)
  // A problem's own words are for clients, and hide what an operator needs.
  if (error instanceof Problem && error.cause instanceof Error)
    return `Storage failed: ${describeFailure(error.cause, {})}`
  const failure = unwrap(error)
  const { code = '', syscall, address, hostname, port, path } = failure
  if (syscall === 'listen' && port !== undefined && port >= 0) {
    if (code === 'EADDRINUSE') return `Port ${port} on ${address} is already in use. Set PORT to another one.`
    if (code === 'EACCES') return `This user may not listen on port ${port}. Set PORT to one above 1023.`
  }
  if ((syscall === 'listen' && code === 'EADDRNOTAVAIL') || (hostname && hostname === env.SHEAF_HOST)) {
    return `SHEAF_HOST must be an address of this machine, not "${env.SHEAF_HOST}".`
  }
  if (path && FOLDER_FAULTS[code]) return `Cannot use ${path}: ${FOLDER_FAULTS[code]}.`
  const message = (failure.message || code || failure.name).replace(/\s*\n\s*/g, ' ')
  return env.DATABASE_URL && isFromDatabase(failure) ? `Cannot use the database in DATABASE_URL: ${message}` : message
}

/** Node reports a host with several addresses as a list of failures, with no message of its own. */
function unwrap(error: Failure): Failure {
  const inner = error.errors?.[0] ?? error.cause
  return !error.message && inner instanceof Error ? unwrap(inner) : error
}

/** Storage wraps its failures, so a bare network error is the database's. */
function isFromDatabase({ name, code = '', syscall = '' }: Failure): boolean {
  return name === 'PostgresError' || ['connect', 'getaddrinfo'].includes(syscall) || /^E?CONN|CERT|TLS|SSL/.test(code)
}
