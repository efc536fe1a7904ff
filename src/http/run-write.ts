import { hash } from 'node:crypto'
import { piecesOf } from '../common/long-text.js'
import { Problem } from '../common/problems.js'
import { attemptId, awaitRecord, record } from '../keys/idempotency.js'
import { preference } from './input/headers.js'
import { stringifyInput } from './input/json.js'
import { guardedWrite } from './input/preconditions.js'
import type { Answer, Call, Route, WriteCall, WriteRoute } from './route.js'

/** A recorded answer is held in pieces, whole, and as bytes for the database. */
const COPIES_OF_ANSWER = 3

export const isRepeatable = (route: Route): boolean =>
  'write' in route && route.access !== 'public' && !route.showsSecret

export function idempotencyKey(route: WriteRoute, { headers, query }: Call<unknown>): string | undefined {
  const key = headers['idempotency-key']?.toString().replace(/^"(.*)"$/, '$1')
  if (key === undefined || !isRepeatable(route) || query.dryRun) return undefined
  if (key.length >= 1 && key.length <= 255) return key
  throw new Problem('invalid_header', 'Idempotency-Key must have 1 to 255 characters. A UUID will do.')
}

/** Of the request as it was understood, so that white space and multipart boundaries do not count. */
function fingerprintOf(route: WriteRoute, { params, query, headers, body, uploads }: Call): string {
  const files = uploads.map(({ field, name, type, sha256 }) => [
    field,
    name,
    type,
    sha256,
    headers['max-days'],
    headers['max-downloads'],
  ])
  return hash('sha256', stringifyInput([route.operationId, params, Object.entries(query).sort(), body, files]))
}

async function writeOnce(route: WriteRoute, call: WriteCall, key: string): Promise<Answer> {
  const id = attemptId(call.caller, key)
  const fingerprint = fingerprintOf(route, call)
  const earlier = await awaitRecord(call.db, id, call.resources.settings.retention.idempotency)
  if (earlier && earlier.fingerprint !== fingerprint)
    throw new Problem(
      'idempotency_key_reused',
      'This Idempotency-Key was used with another method, URL or content. Use a new key for a new request.',
    )
  if (earlier) {
    const answer: Answer = JSON.parse(earlier.answer)
    return { ...answer, text: earlier.body ?? undefined, headers: { ...answer.headers, 'idempotent-replayed': 'true' } }
  }
  const { text, ...answer } = await guardedWrite(route, call)
  const pieces =
    text === undefined ? undefined : await piecesOf(text, (length) => call.db.memory.take(COPIES_OF_ANSWER * length))
  await record(call.db, id, { fingerprint, answer: JSON.stringify(answer), body: pieces?.join('') ?? null })
  return { ...answer, text: typeof text === 'string' ? text : pieces }
}

/** Runs a write in its transaction, with what every write honours: preconditions, `Idempotency-Key` and `return=minimal`. */
export async function runWrite(route: WriteRoute, call: WriteCall): Promise<Answer> {
  const key = idempotencyKey(route, call)
  const answer = await (key === undefined ? guardedWrite(route, call) : writeOnce(route, call, key))
  if (preference(call.headers, 'return') !== 'minimal' || answer.status > 201 || answer.needsBody || route.showsSecret)
    return answer
  const { 'content-type': _type, ...headers } = answer.headers ?? {}
  return {
    ...answer,
    status: 204,
    json: undefined,
    text: undefined,
    headers: { ...headers, 'preference-applied': 'return=minimal' },
  }
}
