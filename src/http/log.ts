import type { FastifyRequest } from 'fastify'

// A file's id downloads it, and a token or a signature does more. None of them may reach the log.

/** Anything as long as an id, but for a hash and the lower-case words of a name in SQL. */
const withoutIds = (text: string): string =>
  text.replace(/[\w-]{22,}/g, (word) => (/^([a-z_]+|[0-9a-f]{64})$/.test(word) ? word : '[hidden]'))

const CAUSES = 4
/** The others may quote rows, a query's parameters or a request. */
const SAFE_MEMBERS = ['code', 'errno', 'syscall', 'httpStatus', 'severity', 'routine', 'table_name', 'constraint_name']

interface LoggedError {
  [member: string]: unknown
  type: string
  message: string
  stack: string
}

function loggedError(thrown: unknown, depth = 0): LoggedError {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown))
  const message = withoutIds(error.message)
  const frames = (error.stack ?? '').replace(error.message, '').match(/^ +at .*$/gm) ?? []
  const cause = error.cause ?? (error as AggregateError).errors?.[0]
  return {
    type: error.name,
    message,
    stack: [`${error.name}: ${message}`, ...frames].join('\n'),
    ...Object.fromEntries(Object.entries(error).filter(([name]) => SAFE_MEMBERS.includes(name))),
    cause: cause !== undefined && depth < CAUSES ? loggedError(cause, depth + 1) : undefined,
  }
}

/** They also apply to what Fastify logs by itself. */
export const serializers = {
  req: ({ method }: { method: string }) => ({ method }),
  err: (error: unknown) => loggedError(error),
  msg: (message: unknown) => (typeof message === 'string' ? withoutIds(message) : message),
}

/** The id of a collection or a batch, which opens nothing without a key. One that was not found could be anything. */
export function loggedId({ routeOptions, params }: FastifyRequest, status: number): string | undefined {
  return status < 400 && /^\/(collections|batches)\//.test(routeOptions.url ?? '')
    ? (params as { id?: string }).id
    : undefined
}
