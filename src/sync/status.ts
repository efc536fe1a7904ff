import { existsSync } from 'node:fs'
import type { Sheaf } from '../client/index.js'
import { compare } from './compare.js'
import type { RemoteFile } from './read-version.js'
import { readRemoteIfAny } from './remote.js'
import { withSession } from './session.js'
import { type Change, type Note, SyncError, type SyncOptions } from './types.js'

export interface Status {
  collection: string
  /** Null if it does not exist. */
  version: number | null
  /** What each command would do, with `--delete`. */
  push: Change[]
  pull: Change[]
  conflicts: Note[]
  skipped: Note[]
}

/** Both directions, from one look at each side. It changes nothing. */
export async function status(sheaf: Sheaf, folder: string, id: string, given: SyncOptions = {}): Promise<Status> {
  if (!existsSync(folder)) throw new SyncError('refused', `There is no folder ${folder}.`)
  const options = { ...given, dryRun: true, delete: true, force: false }
  return withSession({ sheaf, id, folder, options, wantsPresent: true }, async (session) => {
    const { scan } = session
    const remote = await readRemoteIfAny(session)
    const links = remote?.files ?? new Map<string, RemoteFile>()
    const [outward, inward] = [compare(session, links, 'push'), compare(session, links, 'pull')]
    const conflicted = new Set(outward.conflicts.map(({ name }) => name))
    const changesOf = (
      { writes, touches, deletes }: typeof outward,
      receiver: { has(key: string): boolean },
    ): Change[] =>
      [
        ...[...writes, ...touches].map((name): Change => ({ action: receiver.has(name) ? 'update' : 'add', name })),
        ...deletes.map((name): Change => ({ action: 'delete', name })),
      ].filter(({ name }) => !conflicted.has(name))
    return {
      collection: id,
      version: remote?.version ?? null,
      push: changesOf(outward, links),
      pull: changesOf(inward, scan.files),
      conflicts: outward.conflicts,
      skipped: [...scan.skipped, ...scan.unfit],
    }
  })
}
