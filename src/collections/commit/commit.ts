import type { Batch, Failure, Result } from '../../batches/batch.js'
import { failedResult, refusal, refusedResults } from '../../batches/refusal.js'
import { saveBatch } from '../../batches/store.js'
import { isId, newId } from '../../common/ids.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import { refuseUnusedParts } from '../../files/intake.js'
import { describeReleased } from '../../files/lookup.js'
import { type FileRecord, insertFiles } from '../../files/records.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { Operation } from '../../patch/operation.js'
import type { Head } from '../records.js'
import type { Edit } from './edit.js'
import { type Plan, plan } from './plan.js'
import { mergeRefusal, planMerge } from './plan-merge.js'
import { putBy, Reporter, takenBy } from './results.js'
import type { WriteContext } from './write-context.js'
import { filesIn, filesOut, recordVersion, writeLinks } from './write-links.js'

/** A plan that can be written, with the items that were left out of it. */
interface Accepted extends Plan {
  change: NetChange
  skipped: Map<number, Failure>
}

async function accept(context: WriteContext, head: Head, edit: Edit): Promise<Accepted> {
  const firstItem = edit.operations.length - edit.labels.length
  const skipped = new Map<number, Failure>()
  const giveBack = context.tx.memory.mark()
  for (let live = [...edit.operations.keys()]; ; giveBack()) {
    const attempt = { ...edit, operations: live.map((index) => edit.operations[index] as Operation) }
    const planned = await (edit.base === undefined
      ? plan(context, head, attempt)
      : planMerge(context, head, attempt, edit.base))
    const { change, failures, conflicts, files } = planned
    if (change && !skipped.size) refuseUnusedParts(context.uploads, files.namedParts)
    if (change) return { ...planned, change, skipped }
    for (const [index, { code, detail, options }] of failures) {
      const item = (live[index] as number) - firstItem
      skipped.set(item, { code, detail, pointer: edit.pointer(item, options.pointer ?? '') })
    }
    if (conflicts) throw mergeRefusal(head, conflicts, refusedResults(edit.labels, skipped))
    if (!edit.continuesOnError) throw refusal(edit.labels, skipped)
    live = live.filter((_, index) => !failures.has(index))
  }
}

function filesMade({ effects, files }: Plan): FileRecord[] {
  if (!files.fresh.size) return []
  return [...new Set(effects.flatMap(putBy).flatMap(({ file }) => files.fresh.get(file)?.record ?? []))]
}

function resultsOf(edit: Edit, { effects, change, skipped }: Accepted, reporter: Reporter): Promise<Result[]> {
  if (edit.reportsNetChange) return reporter.ofChange(change)
  const remaining = effects.values()
  return mapPaced(edit.labels, (label, item) => {
    const failure = skipped.get(item)
    return failure ? failedResult(label, failure) : reporter.ofEffect(label, remaining.next().value ?? {})
  })
}

/** How many links each file loses, for those that the results or the collection's size must look up. */
async function lossesIn(
  { effects, files }: Plan,
  incoming: string[],
  outgoing: string[],
): Promise<Map<string, number>> {
  const losses = new Map<string, number>()
  await eachPaced(effects, (effect) => {
    for (const { file } of takenBy(effect)) if (isId(file)) losses.set(file, 0)
  })
  await eachPaced(outgoing, (id) => losses.set(id, (losses.get(id) ?? 0) + 1))
  await eachPaced(incoming, (id) => (losses.has(id) || !files.known(id)) && losses.set(id, (losses.get(id) ?? 0) - 1))
  return losses
}

/**
 * The one path by which links change. `head` must be locked. Every error is found before anything is written, and
 * the number of statements does not depend on the number of operations.
 */
export async function commit(context: WriteContext, head: Head, edit: Edit): Promise<Batch> {
  const { tx, caller, dryRun, isNested } = context
  const started = Date.now()
  const accepted = await accept(context, head, edit)
  const { change, files } = accepted
  const isNewVersion = !dryRun && change.written.length + change.removed.length > 0
  if (!dryRun) await insertFiles(tx, filesMade(accepted))
  const [incoming, outgoing] = [filesIn(change), filesOut(change)]
  const losses = await lossesIn(accepted, incoming, outgoing)
  // The look-up goes first and the write right behind it, so that PostgreSQL writes while the results are made.
  const [described] = await Promise.all([
    describeReleased(tx, caller, losses),
    isNewVersion && writeLinks(tx, head, change),
  ])
  const released = new Map(described.map((file) => [file.id, file]))
  const sizeOf = (ids: string[]): number =>
    ids.reduce((sum, id) => sum + ((files.known(id) ?? released.get(id))?.size ?? 0), 0)
  const id = newId()
  if (isNewVersion)
    await recordVersion(tx, head, change, {
      keyName: caller.name,
      batch: id,
      growth: sizeOf(incoming) - sizeOf(outgoing),
    })
  const batch: Batch = {
    id,
    owner: caller.id,
    status: dryRun ? 'checked' : 'committed',
    createdAt: new Date(started).toISOString(),
    collections: [head.id],
    isNested,
    results: await resultsOf(edit, accepted, new Reporter(files, released, dryRun)),
    summary: {
      took: Date.now() - started,
      errors: accepted.skipped.size > 0,
      collection: head.id,
      version: head.version + (isNewVersion ? 1 : 0),
      changes: change.counts,
    },
  }
  if (!dryRun) await saveBatch(tx, batch)
  return batch
}
