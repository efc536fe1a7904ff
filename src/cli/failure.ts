interface Failure extends Error {
  code?: string
  syscall?: string
  address?: string
  port?: number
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
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  const { code = '', syscall, address, port, path } = error as Failure
  if (syscall === 'listen' && port !== undefined) {
    if (code === 'EADDRINUSE') return `Port ${port} on ${address} is already in use. Set PORT to another one.`
    if (code === 'EACCES') return `This user may not listen on port ${port}. Set PORT to one above 1023.`
  }
  if (syscall === 'listen' && code === 'EADDRNOTAVAIL')
    return `SHEAF_HOST ${address} is not an address of this machine.`
  if (path && FOLDER_FAULTS[code]) return `Cannot use ${path}: ${FOLDER_FAULTS[code]}.`
  return innermostMessage(error).replace(/\s*\n\s*/g, ' ')
}

/** Node gives a failed connection no message of its own, and drizzle gives a failed query the whole SQL text. */
function innermostMessage(error: Failure): string {
  const inner = error.errors?.[0] ?? error.cause
  const isWrapper = !error.message || error.message.startsWith('Failed query')
  return isWrapper && inner instanceof Error ? innermostMessage(inner) : error.message || (error.code ?? error.name)
}
