import { rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Sheaf } from '../../client/index.js'
import { kindOf } from '../archive.js'
import { checkDeletions, unkeptBy } from '../cautions.js'
import { removeIfEmpty } from '../folder/disk.js'
import { record, type Step } from '../folder/state.js'
import { type Remote, type RemoteFile, readVersion } from '../read-version.js'
import { readRemote } from '../remote.js'
import { type Session, withSession } from '../session.js'
import { type PullOptions, type SyncResult, totalSize } from '../types.js'
import { apply } from './apply.js'
import { Places } from './places.js'
import { type PullPlan, planPull } from './plan.js'
import { type Sources, stage } from './stage.js'

/** The version that the options ask for, if that is not simply the present one. */
export function readWanted(session: Session, { at, tag }: PullOptions): Promise<Remote> | undefined {
  return at === undefined && tag === undefined ? undefined : readVersion(session, { version: at, tag })
}

export function sourcesIn({ scan, root }: Session): Sources {
  const paths = new Map([...scan.files.values()].map(({ hash, path }) => [hash, path]))
  return { pathOf: (hash) => (paths.has(hash) ? join(root, paths.get(hash) as string) : undefined) }
}

function toDownload(steps: Step[], links: Map<string, RemoteFile>, sources: Sources): SyncResult['transferred'] {
  const wanted = steps.flatMap(({ key, to }) =>
    to && kindOf(to) === 'file' && !sources.pathOf(to) ? (links.get(key) ?? []) : [],
  )
  const distinct = [...new Map(wanted.map((link) => [link.hash, link])).values()]
  return { files: distinct.length, bytes: totalSize(distinct) }
}

/** Stages and takes a plan's steps, and tells what came of it. */
export async function carryOut(
  session: Session,
  { version, files: links }: Remote,
  plan: PullPlan,
  sources: Sources,
): Promise<SyncResult> {
  const { baseline, scan, options, stagingFolder } = session
  const { steps, agreed, kept, conflicts } = plan
  const places = new Places(session)
  record(baseline, agreed)
  const isWriting = !options.dryRun && steps.length > 0
  const transferred = isWriting
    ? await stage(session, steps, links, places, sources)
    : toDownload(steps, links, sources)
  const leftOut = isWriting ? await apply(session, steps, links, places.usedStagingFolders) : new Map<Step, string>()
  baseline.hasUnfinishedPull = undefined
  await session.save()
  for (const folder of options.dryRun ? [] : new Set([stagingFolder, ...places.usedStagingFolders])) {
    await rm(folder, { recursive: true, force: true })
    if (folder !== stagingFolder) removeIfEmpty(dirname(folder))
  }
  return {
    collection: session.collection.id,
    version,
    dryRun: Boolean(options.dryRun),
    changes: steps
      .filter((step) => !leftOut.has(step))
      .map(({ path, from, to }) => ({ action: !to ? 'delete' : from ? 'update' : 'add', name: path })),
    kept,
    conflicts: [...conflicts, ...[...leftOut].map(([{ path }, reason]) => ({ name: path, reason }))],
    skipped: [...scan.skipped, ...scan.unfit],
    unkept: unkeptBy(session, links, 'pull'),
    tag: options.tag,
    hashed: scan.hashed,
    transferred,
  }
}

/** A mistyped id, tag or key must not leave a new folder behind. */
export async function requireSource(sheaf: Sheaf, id: string, { tag, at }: PullOptions): Promise<void> {
  await sheaf.collection(id).links({ tag, version: at, limit: 1 }).page()
}

/** Brings one version of the collection into the folder, around any local edits. */
export async function pull(sheaf: Sheaf, id: string, folder: string, options: PullOptions = {}): Promise<SyncResult> {
  await requireSource(sheaf, id, options)
  const wantsPresent = options.at === undefined && options.tag === undefined
  return withSession({ sheaf, id, folder, options, wantsPresent }, async (session) => {
    // The present comes last, so that the version which the folder remembers is no earlier than what it gets.
    const wanted = await readWanted(session, options)
    const present = await readRemote(session)
    const remote = wanted ?? present
    const plan = planPull(session, remote.files, options)
    const written = new Set(plan.steps.map(({ to }) => to))
    const deleted = plan.steps.filter(({ from, to }) => !to && !written.has(from)).map(({ path }) => path)
    await checkDeletions(session, new Set(), deleted, session.scan.files.size, 'pull')
    return carryOut(session, remote, plan, sourcesIn(session))
  })
}
