import type { Result } from '../../batches/batch.js'
import { newId } from '../../common/ids.js'
import type { Json, JsonObject } from '../../common/json.js'
import { packArray } from '../../db/packing.js'
import type { Effect } from '../../patch/evaluate/writer.js'
import { accept } from '../commit/accept.js'
import { carryOut, filesMade } from '../commit/commit.js'
import type { Edit } from '../commit/edit.js'
import type { WriteContext } from '../commit/write-context.js'
import { filesIn } from '../commit/write-links.js'
import { packDelta } from '../history/deltas.js'
import type { Head } from '../records.js'
import { type StagedEdit, saveStagedEdit } from './store.js'

export interface Staging {
  /** The JSON that `edit` was made of. */
  patch: readonly Json[]
  request: StagedEdit['request']
  seconds: number
}

/**
 * An operation with its files by id and its names filled in. What it does then no longer depends on the request, on the
 * key, or on what a file is called.
 */
function speltOut(operation: Json, { written }: Effect): Json {
  const { op, path = '/-', from, value } = operation as JsonObject
  const hasValue = op === 'add' || op === 'replace' || op === 'test'
  return (
    hasValue ? { op, path, value: written ?? value } : { op, path, from: op === 'remove' ? undefined : from }
  ) as Json
}

/** Runs the commit path as a dry run, and keeps what a later commit needs: the operations, and their files. */
export async function stage(
  context: WriteContext,
  head: Head,
  edit: Edit,
  { patch, request, seconds }: Staging,
): Promise<{ staged: StagedEdit; results: Result[] }> {
  const started = Date.now()
  const accepted = await accept(context, head, edit)
  const { results } = await carryOut(context, head, edit, accepted, started)
  const { effects, change, changeToBase = change } = accepted
  const base = edit.base ?? head.version
  const values = {
    id: newId(),
    collection: head.pk,
    base,
    keyName: context.caller.name,
    changes: change.counts,
    request,
    patch: await packArray(patch, (operation, index) => speltOut(operation, effects[index] as Effect)),
    results: await packArray(results),
    ...(await packDelta(changeToBase, base)),
  }
  const fileIds = new Set([...filesIn(changeToBase), ...filesMade(accepted).map(({ id }) => id)])
  return { staged: await saveStagedEdit(context.tx, values, [...fileIds], seconds), results }
}
