import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Sheaf } from '../../client/index.js'
import { nameKey } from '../../patch/names.js'
import { findVersion, isAncestor, markOf } from '../ancestry.js'
import { checkDeletions, checkExposure, unkeptBy } from '../cautions.js'
import { CHANGING, type LocalFile } from '../folder/scan.js'
import { type Outcome, record } from '../folder/state.js'
import { parentsOf } from '../names.js'
import { hasCode, type Present, type RemoteFile } from '../read-version.js'
import { readRemoteIfAny } from '../remote.js'
import { type Session, withSession } from '../session.js'
import { SyncError, type SyncOptions, type SyncResult, totalSize } from '../types.js'
import { byHash, type Committed, commit, findMissing } from './commit.js'
import { type PushPlan, planPush } from './plan.js'
import { makePrivate } from './privacy.js'
import { changedWhileRead, upload } from './upload.js'

const ATTEMPTS = 12
/** Someone saved the collection, made it, or deleted a file, after the plan was made. */
const OVERTAKEN = ['precondition_failed', 'collection_exists', 'unknown_file']

class Restored extends Error {
  override message = 'Nothing was pushed, since the history of the collection changed meanwhile. Try again.'
}

/** What outlasts an attempt. */
interface Pushing {
  uploads: Map<LocalFile, string>
  heard: Set<string>
  /** `--private` was given, and not only remembered. */
  makesAllPrivate: boolean
}

/** A commit whose version cannot be marked stays in `sent`, like one whose answer was lost. */
async function recordCommit({ collection, baseline }: Session, batch: Committed, outcomes: Outcome[]): Promise<void> {
  const made = await findVersion(collection, batch.version as number).catch(() => undefined)
  if (!made || made.batch !== batch.id) return
  record(baseline, outcomes)
  Object.assign(baseline, { version: made.version, marks: [...(baseline.marks ?? []), markOf(made)], sent: [] })
}

/** A folder cannot be pushed to where the collection has a file. */
async function checkPrefix({ collection, prefix }: Session, remote: Present | undefined): Promise<void> {
  if (!prefix || !remote || (remote.files.size && !remote.isPrefixAFile)) return
  const folders = parentsOf(nameKey(prefix))
  for await (const { name } of collection.links({ prefix: folders[0] }))
    if (folders.includes(nameKey(name)))
      throw new SyncError('refused', `Nothing was pushed, since "${name}" is a file in the collection.`)
}

async function checkPlan(
  session: Session,
  { heard }: Pushing,
  { edits, removed }: PushPlan,
  remote: Present | undefined,
): Promise<void> {
  const { options, baseline } = session
  if (options.force && baseline.hasUnfinishedPull)
    throw new SyncError(
      'refused',
      'A pull was interrupted, and --force would undo what it has yet to bring. Pull first.',
    )
  if (edits.length) await checkPrefix(session, remote)
  await checkDeletions(
    session,
    heard,
    removed.map(({ name }) => name),
    remote?.files.size ?? 0,
    'push',
  )
  const exposed = edits.flatMap(({ file, isNew, isPrivate }) => (file && isNew && !isPrivate ? file : []))
  if (!options.private && !remote?.record.rules?.private)
    await checkExposure(
      session,
      heard,
      exposed,
      removed.some(({ isPrivate }) => isPrivate),
    )
}

/** Plans against the present version, and commits only on top of that one. */
async function attemptPush(session: Session, pushing: Pushing): Promise<SyncResult> {
  const { baseline, options, scan, collection } = session
  const { uploads } = pushing
  const remote = await readRemoteIfAny(session)
  const links = remote?.files ?? new Map<string, RemoteFile>()
  const plan = planPush(session, links)
  const { edits, changes, outcomes, agreed, kept } = plan
  await checkPlan(session, pushing, plan, remote)
  record(baseline, agreed)
  let version = remote?.version ?? null
  // A file that the patch makes from a hash has the patch's privacy, so one that must differ is uploaded for itself.
  const apart = new Set(edits.flatMap(({ file, isPrivate }) => (file && isPrivate && !options.private ? file : [])))
  const missing = edits.some(({ file }) => file) ? await findMissing(session, edits, version) : []
  const unsent = [...new Set([...missing, ...apart])]

  if (!options.dryRun && (edits.length || !remote)) {
    await upload(
      session,
      unsent.filter((file) => !apart.has(file)),
      uploads,
      Boolean(options.private),
    )
    await upload(
      session,
      [...apart].filter((file) => !uploads.has(file) || missing.includes(file)),
      uploads,
      true,
    )
    // Uploads take time, and the commit's guard is only a number.
    if (unsent.length && !(await isAncestor(collection, baseline))) throw new Restored()
    const patch = edits.map(({ file, operation }) => operation((file && uploads.get(file)) ?? byHash(file)))
    baseline.sent.push({ version, outcomes })
    await session.save()
    const batch = await commit(session, patch, version)
    version = batch.version as number
    await recordCommit(session, batch, outcomes)
    baseline.uploads = undefined
  } else if (!options.dryRun && options.tag !== undefined)
    await collection.tags.put(options.tag, { version: remote?.version })
  await session.save()
  const sent = options.dryRun ? unsent : [...uploads.keys()]
  return {
    collection: collection.id,
    version,
    dryRun: Boolean(options.dryRun),
    changes,
    kept,
    conflicts: [],
    skipped: scan.skipped,
    unkept: unkeptBy(session, links, 'push'),
    madePrivate: pushing.makesAllPrivate ? await makePrivate(session, plan.reused) : undefined,
    tag: options.tag,
    hashed: scan.hashed,
    transferred: { files: sent.length, bytes: totalSize(sent) },
  }
}

/** Makes the folder one new version of the collection, or changes nothing. */
export async function push(sheaf: Sheaf, folder: string, id: string, given: SyncOptions = {}): Promise<SyncResult> {
  if (!existsSync(folder)) throw new SyncError('refused', `There is no folder ${folder}.`)
  return withSession({ sheaf, id, folder, options: { ...given }, wantsPresent: true }, async (session) => {
    const { scan, baseline, options } = session
    if (scan.unfit.length)
      throw new SyncError(
        'refused',
        'Nothing was pushed, since these cannot be links. Rename or exclude them.',
        scan.unfit,
      )
    const changing = [...scan.files.values()].filter(({ hash }) => hash === CHANGING)
    if (changing.length) throw changedWhileRead(changing)
    options.private ??= baseline.isPrivate
    baseline.isPrivate = options.private || undefined

    const pushing: Pushing = { uploads: new Map(), heard: new Set(), makesAllPrivate: given.private === true }
    for (let attempt = 1; ; attempt++) {
      try {
        return await attemptPush(session, pushing)
      } catch (error) {
        if (attempt === ATTEMPTS || !(error instanceof Restored || hasCode(error, ...OVERTAKEN))) throw error
        await sleep(Math.random() * 40 * attempt)
      }
    }
  })
}
