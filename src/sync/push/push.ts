import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Batch, Sheaf } from '../../client/index.js'
import { findVersion, isAncestor, markOf } from '../ancestry.js'
import { CHANGING, type LocalFile } from '../folder/scan.js'
import { type Outcome, record } from '../folder/state.js'
import { hasCode } from '../read-version.js'
import { forgetCollection, readRemote } from '../remote.js'
import { type Session, withSession } from '../session.js'
import { SyncError, type SyncOptions, type SyncResult } from '../types.js'
import { commit, findMissing } from './commit.js'
import { planPush } from './plan.js'
import { changedWhileRead, totalSize, upload } from './upload.js'

const ATTEMPTS = 12
/** Someone saved the collection, made it, or deleted a file, after the plan was made. */
const OVERTAKEN = ['precondition_failed', 'collection_exists', 'unknown_file']

class Restored extends Error {
  override message = 'Nothing was pushed, since the history of the collection changed meanwhile. Try again.'
}

/** A commit whose version cannot be marked stays in `sent`, like one whose answer was lost. */
async function recordCommit({ collection, baseline }: Session, batch: Batch, outcomes: Outcome[]): Promise<void> {
  const made = await findVersion(collection, batch.version as number).catch(() => undefined)
  if (!made || made.batch !== batch.id) return
  record(baseline, outcomes)
  Object.assign(baseline, { version: made.version, marks: [...(baseline.marks ?? []), markOf(made)], sent: [] })
}

/** Plans against the present version, and commits only on top of that one. `uploads` outlasts an attempt. */
async function attemptPush(session: Session, uploads: Map<LocalFile, string>): Promise<SyncResult> {
  const { baseline, options, scan } = session
  const remote = await readRemote(session).catch((error) => {
    if (!hasCode(error, 'collection_not_found')) throw error
    if (baseline.createdAt) forgetCollection(session)
  })
  if (options.force && baseline.hasUnfinishedPull)
    throw new SyncError(
      'refused',
      'A pull was interrupted, and --force would undo what it has yet to bring. Pull first.',
    )
  const { edits, changes, outcomes, agreed, kept } = planPush(session, remote?.files ?? new Map())
  record(baseline, agreed)
  // An edit of a private file must not publish it.
  if (outcomes.some(([key, hash]) => hash && remote?.files.get(key)?.isPrivate)) options.private = true
  let version = remote?.version ?? null
  const missing = edits.some(({ file }) => file) ? await findMissing(session, edits, version) : []

  if (!options.dryRun && (edits.length || !remote)) {
    await upload(session, missing, uploads)
    // Uploads take time, and the commit's guard is only a number.
    if (missing.length && !(await isAncestor(session.collection, baseline))) throw new Restored()
    const patch = edits.map(({ file, operation }) => operation((file && uploads.get(file)) ?? `sha256:${file?.hash}`))
    baseline.sent.push({ version, outcomes })
    await session.save()
    const batch = await commit(session, patch, version)
    version = batch.version as number
    await recordCommit(session, batch, outcomes)
  }
  await session.save()
  const sent = options.dryRun ? missing : [...uploads.keys()]
  return {
    collection: session.collection.id,
    version,
    dryRun: Boolean(options.dryRun),
    changes,
    kept,
    conflicts: [],
    skipped: scan.skipped,
    hashed: scan.hashed,
    transferred: { files: sent.length, bytes: totalSize(sent) },
  }
}

/** Makes the folder one new version of the collection, or changes nothing. */
export async function push(sheaf: Sheaf, folder: string, id: string, options: SyncOptions = {}): Promise<SyncResult> {
  if (!existsSync(folder)) throw new SyncError('refused', `There is no folder ${folder}.`)
  return withSession({ sheaf, id, folder, options: { ...options } }, async (session) => {
    const { unfit, files } = session.scan
    if (unfit.length)
      throw new SyncError('refused', 'Nothing was pushed, since these cannot be links. Rename or exclude them.', unfit)
    const changing = [...files.values()].filter(({ hash }) => hash === CHANGING)
    if (changing.length) throw changedWhileRead(changing)

    const uploads = new Map<LocalFile, string>()
    for (let attempt = 1; ; attempt++) {
      try {
        return await attemptPush(session, uploads)
      } catch (error) {
        if (attempt === ATTEMPTS || !(error instanceof Restored || hasCode(error, ...OVERTAKEN))) throw error
        await sleep(Math.random() * 40 * attempt)
      }
    }
  })
}
