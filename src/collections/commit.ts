import type { Batch, Failure, Result } from '../batches/batch.js'
import { failedResult, refusal, refusedResults } from '../batches/refusal.js'
import { saveBatch } from '../batches/store.js'
import { refuseUnusedParts } from '../files/intake.js'
import { describeFiles } from '../files/lookup.js'
import { type FileRecord, insertFiles } from '../files/records.js'
import { isId, newId } from '../ids.js'
import type { NetChange } from '../patch/net-change.js'
import { mapPaced } from '../patch/pace.js'
import type { Edit } from './edit.js'
import { type Plan, plan } from './plan.js'
import { mergeRefusal, planMerge } from './plan-merge.js'
import type { Head } from './records.js'
import { putBy, type ReleasedFiles, Reporter, takenBy } from './results.js'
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
  for (let live = [...edit.operations.entries()]; ; ) {
    const attempt = { ...edit, operations: live.map(([, operation]) => operation) }
    const planned = await (edit.base === undefined
      ? plan(context, head, attempt)
      : planMerge(context, head, attempt, edit.base))
    const { change, failures, conflicts, files } = planned
    if (change && !skipped.size) refuseUnusedParts(context.uploads, files.namedParts)
    if (change) return { ...planned, change, skipped }
    for (const [index, { code, detail, options }] of failures) {
      const item = (live[index]?.[0] as number) - firstItem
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

/** Looks up, after the write, the files that it let go of and any others whose size it needs. */
async function describeReleased({ tx }: WriteContext, { change, effects, files }: Accepted): Promise<ReleasedFiles> {
  const unknown = filesIn(change).filter((id) => !files.known(id))
  const taken = effects.flatMap(takenBy).map(({ file }) => file)
  const described = await describeFiles(tx, [...new Set([...filesOut(change), ...unknown, ...taken.filter(isId)])])
  return new Map(described.map((file) => [file.id, file]))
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
  if (isNewVersion) await writeLinks(tx, head, change)
  const released = await describeReleased(context, accepted)

  const batch: Batch = {
    id: newId(),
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
  const sizeOf = (ids: string[]): number =>
    ids.reduce((sum, id) => sum + ((files.known(id) ?? released.get(id))?.size ?? 0), 0)
  const record = { keyName: caller.name, batch: batch.id, growth: sizeOf(filesIn(change)) - sizeOf(filesOut(change)) }
  await Promise.all([isNewVersion && recordVersion(tx, head, change, record), !dryRun && saveBatch(tx, batch)])
  return batch
}
