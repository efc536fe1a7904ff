import { Type } from '@sinclair/typebox'
import type { Batch } from '../../batches/batch.js'
import { commit } from '../../collections/commit/commit.js'
import type { Edit } from '../../collections/commit/edit.js'
import { readAhead } from '../../collections/commit/read-ahead.js'
import { requireVersion } from '../../collections/history/history.js'
import { lockCollection } from '../../collections/locks.js'
import { collectionNotFound, getCollection, type Head } from '../../collections/records.js'
import { seesCollection } from '../../keys/access.js'
import { currentCaller } from '../../keys/store.js'
import type { Validators } from '../input/preconditions.js'
import { writeContext } from '../input/write-context.js'
import { presentBatch } from '../output/present.js'
import type { Answer, Call, ResponseSpec, WriteCall } from '../route.js'
import { BatchSchema } from '../schemas/batch.js'
import { CollectionParams, guardHeaders, versionResponseHeaders } from '../schemas/collection.js'
import { count, deleteUrlHeaders, flag, optional, url } from '../schemas/common.js'
import { checkGuards, versionHeaders } from './validators.js'

// What every route that changes links has in common.

export const dryRunQuery = { dryRun: optional(flag('Check and report, but keep nothing.')) }

export const baseQuery = {
  base: optional(count('The version that it was made against. It is merged with what has been saved since.')),
}

export function batchResponse(description: string, headers: ResponseSpec['headers'] = {}): ResponseSpec {
  const all = { ...versionResponseHeaders, 'Content-Location': url('The batch.'), ...deleteUrlHeaders, ...headers }
  return { description, json: BatchSchema, headers: all }
}

export const linkWrite = {
  tag: 'Links',
  access: 'write' as const,
  params: CollectionParams,
  headers: Type.Object(guardHeaders),
  problems: [409, 410, 412, 428],
  async beforeUpload(call: Call<{ id: string }>): Promise<void> {
    await checkGuards(call, await getCollection(call.db, call.params.id))
  },
}

/** While a write waited for the lock, the collection may have been deleted and made again, and so lost to the key. */
async function stillSeen({ db, caller }: Call<unknown>, head: Head): Promise<Head> {
  if (caller.collections && !seesCollection(await currentCaller(db, caller.id), head.id))
    throw collectionNotFound(head.id)
  return head
}

export async function lockForEdit(call: WriteCall<{ id: string }>): Promise<Head> {
  return stillSeen(call, await lockCollection(call.db, call.params.id))
}

/** The version to merge from, unless that is the present one. */
export async function baseOf(
  { db, resources }: Call<unknown>,
  head: Head,
  given = head.version,
): Promise<number | undefined> {
  await requireVersion(db, head, given, resources.settings.retention.history)
  return given < head.version ? given : undefined
}

/** Locks the collection, checks the guards, and commits the edit that the request stands for. */
export async function editLinks<Params extends { id: string }>(
  call: WriteCall<Params>,
  edit: Edit | ((head: Head, base: number | undefined) => Edit | Promise<Edit>),
  validators?: (call: Call<Params>, head: Head) => Promise<Validators>,
): Promise<Batch> {
  const context = writeContext(call)
  const locking = lockCollection(call.db, call.params.id)
  const isKnown = typeof edit !== 'function' && call.query.base === undefined
  const reading = isKnown ? readAhead(context, call.params.id, edit.operations) : undefined
  // Both end before either fails, and the lock's failure is the cause of the other's.
  await Promise.allSettled([locking, reading])
  const [head, ahead] = [await locking, await reading]
  await stillSeen(call, head)
  await checkGuards(call, head, validators)
  const base = await baseOf(call, head, call.query.base as number | undefined)
  return commit(context, head, {
    ...(typeof edit === 'function' ? await edit(head, base) : edit),
    base,
    ahead,
  })
}

export function batchHeaders({ urls }: Call<unknown>, batch: Batch): Record<string, string> {
  const headers = versionHeaders(batch.summary.version as number)
  return batch.status === 'checked' ? headers : { ...headers, 'content-location': urls.batch(batch.id) }
}

export async function batchAnswer(call: Call<unknown>, batch: Batch): Promise<Answer> {
  return { status: 200, headers: batchHeaders(call, batch), ...(await presentBatch(call, batch)) }
}
