import { hash } from 'node:crypto'
import { type Filter, filterOf, isFiltered, NO_FILTER } from '../../collections/read/filter.js'
import type { Head } from '../../collections/records.js'
import { Problem } from '../../common/problems.js'
import type { Call } from '../route.js'
import { hasTag } from './headers.js'

/** A partial view's indexes are not the document's, so its tag must not pass for the document's. */
export function viewTag(version: number, filter: Filter = NO_FILTER, page?: unknown): string {
  if (!isFiltered(filter) && page === undefined) return String(version)
  return `${version}.${hash('sha256', JSON.stringify([filter.prefix, filter.meta, page])).slice(0, 12)}`
}

export function versionHeaders(version: number, tag = String(version)): Record<string, string> {
  return { etag: `"${tag}"`, 'x-collection-version': String(version) }
}

export function checkPreconditions(head: Head, { headers, query }: Pick<Call, 'headers' | 'query'>): void {
  const filter = filterOf(query)
  const given = headers['if-match']
  const { version } = head
  if (query.base !== undefined && given !== undefined)
    throw new Problem(
      'invalid_query',
      'Send base, to merge with what others saved, or If-Match, to be refused instead; not both.',
    )
  if (given === undefined && query.base === undefined && head.requirePrecondition)
    throw new Problem(
      'precondition_required',
      'This collection needs a guard on every write: If-Match with the ETag that you read, or base.',
    )
  if (given === undefined || hasTag(given, viewTag(version)) || hasTag(given, viewTag(version, filter))) return
  const detail = given.includes(`"${version}.`)
    ? 'If-Match has the ETag of a partial view, which passes only on a write with the same filter.'
    : `If-Match is stale: the collection is at version ${version}. Read it again.`
  throw new Problem('precondition_failed', detail, { headers: versionHeaders(version), members: { version } })
}

/** `If-None-Match: *` asks to create something, and never to overwrite it. */
export function refuseOverwrite({ headers }: Pick<Call, 'headers'>, what: string): void {
  if (headers['if-none-match']?.trim() === '*')
    throw new Problem('precondition_failed', `If-None-Match is "*", and the ${what} exists.`)
}
