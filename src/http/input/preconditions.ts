import type { IncomingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import { Problem } from '../../common/problems.js'
import type { Answer, Call } from '../route.js'
import { entityTags, hasTag } from './headers.js'

// A route honours preconditions by giving `checkPreconditions` its validators. It runs inside `guardedRead` or
// `guardedWrite`, which judge whatever it has left unjudged.

const PRECONDITIONS = ['If-Match', 'If-None-Match', 'If-Unmodified-Since']

/** What a request's preconditions are held against. */
export interface Validators {
  /** As in "the file". */
  subject: string
  isAbsent?: boolean
  /** The ETags that stand for its present state, without their quotes. */
  tags?: string[]
  /** The one that stands for this very answer, and so earns a 304. */
  cacheTag?: string
  modifiedAt?: Date
  /** Why `If-Match` failed, where there is more to say than that it did. */
  mismatch?: string
  /** Sent with a 412. */
  refusal?: Pick<Problem['options'], 'headers' | 'members'>
}

/** For a write that only ever makes something new, which is all that `If-None-Match: *` asks. */
export const SOMETHING_NEW: Validators = { subject: 'what this request would create', isAbsent: true }

type Request = Pick<Call, 'method' | 'headers'>

const judged = new WeakSet<IncomingHttpHeaders>()

/** The name of the first precondition that a request has. */
export function preconditionIn(headers: IncomingHttpHeaders): string | undefined {
  return PRECONDITIONS.find((name) => headers[name.toLowerCase()] !== undefined)
}

/** RFC 9110 has three forms. All are in GMT, though the oldest does not say so. */
function httpDate(text: string): number {
  const isDate = /^[a-z]{3,9},? .*\d\d:\d\d:\d\d (GMT|UTC|[+-]\d{4}|\d{4})$/i.test(text)
  const time = isDate ? Date.parse(text.replace(/ \d{4}$/, '$& GMT')) : Number.NaN
  if (!Number.isNaN(time)) return time
  throw new Problem('invalid_header', 'If-Unmodified-Since must be a date like "Sun, 01 Mar 2026 12:00:00 GMT".')
}

const matches = (header: string, { isAbsent, tags = [] }: Validators): boolean =>
  entityTags(header).some((tag) => (tag === '*' ? !isAbsent : tags.includes(tag)))

function ifMatchFault(header: string, validators: Validators): string | undefined {
  if (matches(header, validators)) return undefined
  const { subject, isAbsent, tags, mismatch } = validators
  if (mismatch) return mismatch
  if (isAbsent) return `If-Match cannot hold: ${subject} does not exist.`
  if (tags?.length) return `If-Match does not have the present ETag of ${subject}. Read it again.`
  return `If-Match cannot hold: ${subject} has no ETag. Leave it out.`
}

function ifUnmodifiedFault(header: string, { subject, isAbsent, modifiedAt }: Validators): string | undefined {
  const since = httpDate(header)
  if (isAbsent) return `If-Unmodified-Since cannot hold: ${subject} does not exist.`
  if (!modifiedAt) return `If-Unmodified-Since cannot be checked: ${subject} has no time of change. Leave it out.`
  // The header has whole seconds.
  if (modifiedAt.getTime() < since + 1000) return undefined
  return `If-Unmodified-Since is stale: ${subject} changed at ${modifiedAt.toISOString()}. Read it again.`
}

/** Judges in the order of RFC 9110, and throws the 412. True if a read is to be answered 304. */
export function checkPreconditions({ method, headers }: Request, validators: Validators): boolean {
  if (!preconditionIn(headers)) return false
  judged.add(headers)
  const { 'if-match': match, 'if-none-match': noneMatch, 'if-unmodified-since': since } = headers
  const { subject, cacheTag = '*', refusal } = validators
  const fault =
    match === undefined ? since !== undefined && ifUnmodifiedFault(since, validators) : ifMatchFault(match, validators)
  if (fault) throw new Problem('precondition_failed', fault, refusal)
  if (method === 'GET' || method === 'HEAD') return hasTag(noneMatch, cacheTag)
  if (noneMatch === undefined || !matches(noneMatch, validators)) return false
  const found = hasTag(noneMatch, '*') ? `is "*", and ${subject} exists` : `has the present ETag of ${subject}`
  throw new Problem('precondition_failed', `If-None-Match ${found}.`, refusal)
}

/** For the repeat of a write that has happened, whose preconditions held then. */
export function passPreconditions({ headers }: Request): void {
  judged.add(headers)
}

/** For a write that has nothing to hold a precondition against. */
export function refusePreconditions({ headers }: Request, advice = 'Leave it out.'): void {
  const name = preconditionIn(headers)
  if (name) throw new Problem('precondition_failed', `This route has nothing to check ${name} against. ${advice}`)
}

/** A read that has not judged its preconditions is held to the ETag of its answer, if that has one. */
export async function guardedRead(route: { read(call: Call): Promise<Answer> }, call: Call): Promise<Answer> {
  const answer = await route.read(call)
  if (!preconditionIn(call.headers) || judged.has(call.headers)) return answer
  const tags = answer.headers?.etag ? entityTags(answer.headers.etag) : []
  let isSent = false
  try {
    isSent = !checkPreconditions(call, { subject: 'this resource', tags, cacheTag: tags[0] })
    const { 'content-type': _type, 'content-length': _length, ...headers } = answer.headers ?? {}
    return isSent ? answer : { status: 304, headers }
  } finally {
    if (!isSent && answer.stream instanceof Readable) answer.stream.destroy()
  }
}

/** A write that has not judged its preconditions is refused, and so undone with its transaction. */
export async function guardedWrite<C extends Request>(
  route: { write(call: C): Promise<Answer> },
  call: C,
): Promise<Answer> {
  if (!preconditionIn(call.headers)) return route.write(call)
  // A copy, so that a check before the upload does not count for the write.
  const headers = { ...call.headers }
  const answer = await route.write({ ...call, headers })
  if (!judged.has(headers)) refusePreconditions(call)
  return answer
}
