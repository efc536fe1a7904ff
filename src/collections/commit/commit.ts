import type { Batch, Result } from '../../batches/batch.js'
import { failedResult } from '../../batches/refusal.js'
import { saveBatch } from '../../batches/store.js'
import { newId } from '../../common/ids.js'
import { mapPaced } from '../../common/pace.js'
import { flushed } from '../../db/connection.js'
import { adoptFiles } from '../../files/held.js'
import { type FileRecord, insertFiles } from '../../files/records.js'
import { type Head, keepCollection } from '../records.js'
import { type Accepted, accept } from './accept.js'
import { passOnWritten } from './appends.js'
import type { Edit } from './edit.js'
import type { Plan } from './plan.js'
import { lookUpReleased, lossesIn } from './released.js'
import { putBy, Reporter } from './results.js'
import type { WriteContext } from './write-context.js'
import { filesIn, filesOut, recordVersion, writeLinks } from './write-links.js'

const RECORD_COST = 1000

export function filesMade({ effects, files }: Plan): FileRecord[] {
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

/**
 * The one path by which links change. `head` must be locked. Every error is found before anything is written, and
 * the number of statements does not depend on the number of operations.
 */
export async function commit(context: WriteContext, head: Head, edit: Edit): Promise<Batch> {
  const started = Date.now()
  return carryOut(context, head, edit, await accept(context, head, edit), started)
}

/** Files that were held back are this write's to report, as its own uploads are. */
async function adoptHeld(
  { tx, caller, staging, wantsPrivate }: WriteContext,
  { rules }: Head,
  { files }: Plan,
  incoming: string[],
): Promise<void> {
  const held = new Set(incoming.filter((id) => files.known(id)?.asked))
  if (!held.size) return
  tx.memory.take(held.size * RECORD_COST)
  const isPrivate = Boolean(rules?.private || wantsPrivate || staging?.wantsPrivate)
  for (const record of await adoptFiles(tx, [...held], caller.id, isPrivate)) files.addFresh(record, record.id)
}

/** The second half of `commit`. In a dry run it only reports. */
export async function carryOut(
  context: WriteContext,
  head: Head,
  edit: Edit,
  accepted: Accepted,
  started: number,
): Promise<Batch> {
  const { tx, caller, dryRun, isNested, staging } = context
  const { change, files } = accepted
  const isNewVersion = !dryRun && change.written.length + change.removed.length > 0
  if (!dryRun || staging?.keepsFiles) await insertFiles(tx, filesMade(accepted), dryRun)
  if (!dryRun && head.temporary && !edit.isDeletion) keepCollection(tx, head)
  const [incoming, outgoing] = [filesIn(change), filesOut(change)]
  if (!dryRun) await adoptHeld(context, head, accepted, incoming)
  const losses = await lossesIn(accepted, incoming, outgoing)
  // The look-up goes first and the write right behind it, so that PostgreSQL writes while the results are made.
  const [released] = await Promise.all([
    lookUpReleased(context, losses, accepted.foreseen),
    isNewVersion && writeLinks(tx, head, change).then(flushed),
  ])
  const sizeOf = (ids: string[]): number =>
    ids.reduce((sum, id) => sum + ((files.known(id) ?? released.get(id))?.size ?? 0), 0)
  const id = newId()
  if (isNewVersion) {
    await recordVersion(tx, head, change, {
      keyName: caller.name,
      batch: id,
      growth: sizeOf(incoming) - sizeOf(outgoing),
    })
    passOnWritten(tx, head, edit.operations, change)
  }
  tx.shared?.turn.end()
  const batch: Batch = {
    id,
    owner: caller.id,
    status: dryRun ? 'checked' : 'committed',
    createdAt: new Date(started).toISOString(),
    collections: [head.id],
    isNested,
    results: await resultsOf(edit, accepted, new Reporter(files, released, context)),
    summary: {
      took: Date.now() - started,
      errors: accepted.skipped.size > 0,
      collection: head.id,
      version: head.version + (isNewVersion ? 1 : 0),
      changes: change.counts,
      skipped: edit.skipped,
    },
  }
  if (!dryRun) await saveBatch(tx, batch)
  return batch
}
