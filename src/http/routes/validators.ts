import { hash } from 'node:crypto'
import { type Filter, filterOf, isFiltered, NO_FILTER } from '../../collections/read/filter.js'
import { findLink } from '../../collections/read/link-rows.js'
import { type Collection, getCollection, type Head } from '../../collections/records.js'
import { Problem, quote } from '../../common/problems.js'
import { type FileRecord, getFile } from '../../files/records.js'
import { ROOT } from '../../keys/caller.js'
import { checkPreconditions, preconditionIn, type Validators } from '../input/preconditions.js'
import type { Call } from '../route.js'

// What stands for the state of a collection, a link and a file.

/** A partial view's indexes are not the document's, so its tag must not pass for the document's. */
export function viewTag(version: number, filter: Filter = NO_FILTER, page?: unknown): string {
  if (!isFiltered(filter) && page === undefined) return String(version)
  return `${version}.${hash('sha256', JSON.stringify([filter.prefix, filter.meta, page])).slice(0, 12)}`
}

export function versionHeaders(version: number, tag = String(version)): Record<string, string> {
  return { etag: `"${tag}"`, 'x-collection-version': String(version) }
}

/** `tag` is of a view of it, which passes beside the version. */
export function collectionValidators(
  { headers }: Pick<Call, 'headers'>,
  { version, updatedAt }: { version: number; updatedAt?: Date },
  tag = String(version),
): Validators {
  return {
    subject: 'the collection',
    tags: [String(version), tag],
    modifiedAt: updatedAt,
    mismatch: headers['if-match']?.includes(`"${version}.`)
      ? 'If-Match has the ETag of a partial view, which passes only with the same filter.'
      : `If-Match is stale: the collection is at version ${version}. Read it again.`,
    refusal: { headers: versionHeaders(version), members: { version } },
  }
}

/** For a read of any version. The collection's time of change says nothing of a tag, which can move without one. */
export function viewValidators(call: Call<unknown>, collection: Collection, version: number, tag: string): Validators {
  const updatedAt = call.query.tag === undefined ? collection.updatedAt : undefined
  return collectionValidators(call, { version, updatedAt }, tag)
}

/** The same for a write, which has locked the collection and holds only its head. */
export async function headValidators(call: Call<unknown>, head: Head): Promise<Validators> {
  const dated = call.headers['if-unmodified-since'] === undefined ? head : await getCollection(call.db, head.id)
  return collectionValidators(call, dated, viewTag(head.version, filterOf(call.query)))
}

/** A link's URL gives two ETags: its bytes' when it is read, and the collection's when it is written. */
export async function linkValidators(call: Call<{ name: string }>, head: Head): Promise<Validators> {
  const { tags = [], mismatch, ...collection } = await headValidators(call, head)
  const link = await findLink(call.db, head, call.params.name)
  return {
    ...collection,
    subject: 'the link',
    isAbsent: !link,
    tags: link ? [...tags, (await getFile(call.db, ROOT, link.file)).sha256] : tags,
    mismatch: /[\da-f]{64}|\*/.test(call.headers['if-match'] ?? '') ? undefined : mismatch,
  }
}

/** A file's bytes never change. */
export function fileValidators({ id, sha256, createdAt }: Pick<FileRecord, 'id' | 'sha256' | 'createdAt'>): Validators {
  return { subject: `the file ${quote(id)}`, tags: [sha256], modifiedAt: new Date(createdAt) }
}

/** Its record does change, and nothing says when. */
export const recordValidators = (file: FileRecord): Validators => ({ ...fileValidators(file), modifiedAt: undefined })

/** Every guard of a write to a collection's links. */
export async function checkGuards<C extends Call<unknown>>(
  call: C,
  head: Head,
  validators: (call: C, head: Head) => Promise<Validators> = headValidators,
): Promise<void> {
  const guards = [call.headers['if-match'], call.query.base].filter((guard) => guard !== undefined)
  if (guards.length > 1)
    throw new Problem(
      'invalid_query',
      'Send base, to merge with what others saved, or If-Match, to be refused instead; not both.',
    )
  // A staged edit always has a base.
  if (!guards.length && head.requirePrecondition && !call.query.stage)
    throw new Problem(
      'precondition_required',
      'This collection needs a guard on every write: If-Match with the ETag that you read, or base.',
    )
  if (preconditionIn(call.headers)) checkPreconditions(call, await validators(call, head))
}
