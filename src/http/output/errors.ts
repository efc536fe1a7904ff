import { STATUS_CODES } from 'node:http'
import type { Socket } from 'node:net'
import { Problem } from '../../common/problems.js'
import { isRetryable } from '../../db/connection.js'
import { databaseOutage, withoutQuery } from '../../db/errors.js'
import { LINGER_MS } from '../plugins/connections.js'
import type { Answer } from '../route.js'
import { withResults } from './present.js'

const PROBLEM_TYPE = 'application/problem+json; charset=utf-8'

/** What to tell the client about anything that was thrown. */
export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error
  if (isRetryable(error))
    return new Problem('unavailable', 'Other writes kept getting in the way. Nothing was saved; try again.')
  const { statusCode = 500, code, message } = error as { statusCode?: number; code?: string; message: string }
  if (code === 'FST_ERR_BAD_URL')
    return new Problem('bad_request', 'The path must be percent-encoded UTF-8; write "%" as "%25".')
  if (statusCode === 404) return new Problem('route_not_found', 'There is nothing at this path.')
  if (statusCode === 415) return new Problem('unsupported_media_type', 'The Content-Type header is malformed.')
  if (statusCode < 500) return new Problem('bad_request', message)
  const detail = "Sheaf met a fault of its own. The server's log has it, under this response's X-Request-Id."
  return databaseOutage(error) ?? new Problem('internal_error', detail, { cause: withoutQuery(error) })
}

export function problemDocument({ status, code, detail, options }: Problem): Record<string, unknown> {
  return {
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    code,
    detail,
    pointer: options.pointer,
    ...options.members,
  }
}

export function problemAnswer(problem: Problem): Answer {
  const { status, options } = problem
  const { results, ...document } = problemDocument(problem)
  return {
    status,
    headers: { ...(status === 503 && { 'retry-after': '1' }), ...options.headers, 'content-type': PROBLEM_TYPE },
    text: Array.isArray(results) ? withResults(document, results) : JSON.stringify(document),
  }
}

/** Answers what could not even be parsed as HTTP. */
export function refuseMalformed(error: NodeJS.ErrnoException, socket: Socket): void {
  const isOverflow = error.code === 'HPE_HEADER_OVERFLOW'
  // It has been answered, and each piece of its body repeats the error.
  if (isOverflow && socket.writableEnded) return
  // Once an answer is under way, anything written here would land inside it.
  const isAnswering = (socket as { _httpMessage?: { headersSent: boolean } })._httpMessage?.headersSent
  if (socket.writable && !isAnswering) {
    const problem = isOverflow
      ? new Problem(
          'headers_too_large',
          'The URL and headers are too long. Send long lists in the body of a PATCH or a batch.',
        )
      : new Problem('bad_request', 'The request is not complete, valid HTTP.')
    const body = JSON.stringify(problemDocument(problem))
    const head = [
      `HTTP/1.1 ${problem.status} ${STATUS_CODES[problem.status]}`,
      `Content-Type: ${PROBLEM_TYPE}`,
      `Content-Length: ${Buffer.byteLength(body)}`,
      'Connection: close',
    ]
    socket.write(`${head.join('\r\n')}\r\n\r\n${body}`)
    if (isOverflow) {
      socket.end()
      setTimeout(() => socket.destroy(), LINGER_MS).unref()
      return
    }
  }
  socket.destroy()
}
