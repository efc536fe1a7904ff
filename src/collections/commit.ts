import type { Batch, Failure } from '../batches/batch.js'
import { refusal } from '../batches/refusal.js'
import { saveBatch } from '../batches/store.js'
import { describeFiles } from '../files/lookup.js'
import { type FileRecord, insertFiles } from '../files/records.js'
import { isId, newId } from '../ids.js'
import { mapPaced } from '../patch/pace.js'
import { Problem, quote } from '../problems.js'
import type { Edit } from './edit.js'
import { type Plan, plan } from './plan.js'
import type { Head } from './records.js'
import { putBy, Reporter, takenBy } from './results.js'
import type { WriteContext } from './write-context.js'
import { filesIn, filesOut, recordVersion, writeLinks } from './write-links.js'

function failuresOf(edit: Edit, { failures }: Plan): Map<number, Failure> {
  return new Map(
    [...failures].map(([index, { code, detail, options }]) => [
      index,
      { code, detail, pointer: edit.pointer(index, options.pointer ?? '') },
    ]),
  )
}

function refuseUnusedParts({ uploads }: WriteContext, { files }: Plan): void {
  const unused = uploads.filter(({ field }) => !files.namedParts.has(`part:${field}`))
  if (!unused[0]) return
  const fields = unused.slice(0, 20).map(({ field }) => quote(field))
  const detail = `No operation names the part ${fields.join(', ')}. Refer to it as ${quote(`part:${unused[0].field}`)}, or leave it out.`
  throw new Problem('unused_part', detail)
}

function filesMade({ effects, files }: Plan): FileRecord[] {
  if (!files.fresh.size) return []
  return [...new Set(effects.flatMap(putBy).flatMap(({ file }) => files.fresh.get(file)?.record ?? []))]
}

/**
 * The one path by which links change. `head` must be locked. Every error is found before anything is written, and
 * the number of statements does not depend on the number of operations.
 */
export async function commit(context: WriteContext, head: Head, edit: Edit): Promise<Batch> {
  const { tx, caller, dryRun } = context
  const started = Date.now()
  const planned = await plan(context, head, edit.operations)
  const { change, effects, files } = planned
  if (!change) throw refusal(edit.labels, failuresOf(edit, planned))
  refuseUnusedParts(context, planned)

  const isNewVersion = !dryRun && change.written.length + change.removed.length > 0
  if (!dryRun) await insertFiles(tx, filesMade(planned))
  if (isNewVersion) await writeLinks(tx, head, change)
  const [incoming, outgoing] = [filesIn(change), filesOut(change)]
  const unknown = incoming.filter((id) => !files.known(id))
  const taken = effects.flatMap(takenBy).map(({ file }) => file)
  const described = await describeFiles(tx, [...new Set([...outgoing, ...unknown, ...taken.filter(isId)])])
  const released = new Map(described.map((file) => [file.id, file]))
  const sizeOf = (ids: string[]): number =>
    ids.reduce((sum, id) => sum + ((files.known(id) ?? released.get(id))?.size ?? 0), 0)

  const reporter = new Reporter(files, released, dryRun)
  const batch: Batch = {
    id: newId(),
    owner: caller.id,
    status: dryRun ? 'checked' : 'committed',
    createdAt: new Date(started).toISOString(),
    collections: [head.id],
    results: await mapPaced(effects, (effect, index) => reporter.ofEffect(edit.labels[index] ?? {}, effect)),
    summary: {
      took: Date.now() - started,
      errors: false,
      collection: head.id,
      version: head.version + (isNewVersion ? 1 : 0),
      changes: change.counts,
    },
  }
  const authorship = { keyName: caller.name, batch: batch.id, growth: sizeOf(incoming) - sizeOf(outgoing) }
  await Promise.all([isNewVersion && recordVersion(tx, head, change, authorship), !dryRun && saveBatch(tx, batch)])
  return batch
}
