import { rm } from 'node:fs/promises'
import type { Sheaf } from '../../client/index.js'
import { record, type Step } from '../folder/state.js'
import { totalSize } from '../push/upload.js'
import type { RemoteFile } from '../read-version.js'
import { readRemote } from '../remote.js'
import { type Session, withSession } from '../session.js'
import type { SyncOptions, SyncResult } from '../types.js'
import { apply } from './apply.js'
import { planPull, probeCaseFolding } from './plan.js'
import { stage } from './stage.js'

export interface PullOptions extends SyncOptions {
  /** Whether the file system takes `A` and `a` for one name. Left out, it is probed. */
  foldsCase?: boolean
}

function linksToDownload({ scan }: Session, steps: Step[], links: Map<string, RemoteFile>): RemoteFile[] {
  const held = new Set([...scan.files.values()].map(({ hash }) => hash))
  return steps.flatMap(({ key, to }) => (to && !held.has(to) && held.add(to) ? (links.get(key) ?? []) : []))
}

/** Brings the present version of the collection into the folder, around any local edits. */
export async function pull(sheaf: Sheaf, id: string, folder: string, options: PullOptions = {}): Promise<SyncResult> {
  // A mistyped id or key must not leave a new folder behind.
  await sheaf.collection(id).get()
  return withSession({ sheaf, id, folder, options }, async (session) => {
    const { baseline, scan } = session
    const { version, files: links } = await readRemote(session)
    const foldsCase = options.foldsCase ?? probeCaseFolding(session.stateFolder)
    const { steps, agreed, kept, conflicts } = planPull(session, links, foldsCase)
    record(baseline, agreed)

    const isWriting = !options.dryRun && steps.length > 0
    const fetched = isWriting ? await stage(session, steps, links) : linksToDownload(session, steps, links)
    const leftOut = new Set(isWriting ? await apply(session, steps) : [])
    baseline.hasUnfinishedPull = undefined
    await session.save()
    if (!options.dryRun) await rm(session.stagingFolder, { recursive: true, force: true })

    const reason = 'changed in the folder during the pull'
    return {
      collection: id,
      version,
      dryRun: Boolean(options.dryRun),
      changes: steps
        .filter((step) => !leftOut.has(step))
        .map(({ path, from, to }) => ({ action: !to ? 'delete' : from ? 'update' : 'add', name: path })),
      kept,
      conflicts: [...conflicts, ...[...leftOut].map(({ path }) => ({ name: path, reason }))],
      skipped: [...scan.skipped, ...scan.unfit],
      hashed: scan.hashed,
      transferred: { files: fetched.length, bytes: totalSize(fetched) },
    }
  })
}
