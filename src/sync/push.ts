import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Sheaf } from '../client/index.js'
import { commit, findMissing } from './commit.js'
import { planPush } from './push-plan.js'
import { forgetCollection, hasCode, readRemote } from './remote.js'
import { CHANGING, type LocalFile } from './scan.js'
import { type Session, withSession } from './session.js'
import { record } from './state.js'
import { SyncError, type SyncOptions, type SyncResult } from './types.js'
import { changedWhileRead, totalSize, upload } from './upload.js'

const ATTEMPTS = 12
/** Someone saved the collection, made it, or deleted a file, after the plan was made. */
const OVERTAKEN = ['precondition_failed', 'collection_exists', 'unknown_file']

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
    const patch = edits.map(({ file, operation }) => operation((file && uploads.get(file)) ?? `sha256:${file?.hash}`))
    baseline.sent.push({ version, outcomes })
    await session.save()
    version = await commit(session, patch, version)
    record(baseline, outcomes)
    Object.assign(baseline, { version, sent: [] })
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
        if (attempt === ATTEMPTS || !hasCode(error, ...OVERTAKEN)) throw error
        await sleep(Math.random() * 40 * attempt)
      }
    }
  })
}
