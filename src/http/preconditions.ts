import { hash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import { type Filter, isFiltered, NO_FILTER } from '../collections/filter.js'
import type { Head } from '../collections/records.js'
import { Problem } from '../problems.js'
import { hasTag } from './input/headers.js'

/** A partial view's indexes are not the document's, so its tag must not pass for the document's. */
export function viewTag(version: number, filter: Filter = NO_FILTER, page?: unknown): string {
  if (!isFiltered(filter) && page === undefined) return String(version)
  return `${version}.${hash('sha256', JSON.stringify([filter.prefix, filter.meta, page])).slice(0, 12)}`
}

export function versionHeaders(version: number, tag = String(version)): Record<string, string> {
  return { etag: `"${tag}"`, 'x-collection-version': String(version) }
}

export function checkPreconditions(head: Head, headers: IncomingHttpHeaders, filter: Filter = NO_FILTER): void {
  const given = headers['if-match']
  const { version } = head
  if (given === undefined && head.requirePrecondition)
    throw new Problem(
      'precondition_required',
      'This collection needs If-Match on every write: send the ETag that you read.',
    )
  if (given === undefined || hasTag(given, viewTag(version)) || hasTag(given, viewTag(version, filter))) return
  const detail = given.includes(`"${version}.`)
    ? 'If-Match has the ETag of a partial view, which passes only on a write with the same filter.'
    : `If-Match is stale: the collection is at version ${version}. Read it again.`
  throw new Problem('precondition_failed', detail, { headers: versionHeaders(version), members: { version } })
}
