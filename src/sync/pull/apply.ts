import {
  type BigIntStats,
  chmodSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  renameSync,
  unlinkSync,
} from 'node:fs'
import { join } from 'node:path'
import { nameKey } from '../../patch/names.js'
import { FOLDER_MARK, type Item, kindOf, symlinkTo } from '../archive.js'
import { outcomeOf } from '../compare.js'
import { type IsSettled, readClock } from '../folder/clock.js'
import { breathe, codeOf, eachAtOnce, flushFolder, hashFile, removeIfEmpty, stampOf, statOf } from '../folder/disk.js'
import { record, type Step } from '../folder/state.js'
import { parentsOf } from '../names.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'

const CHANGED = 'changed in the folder during the pull'

function identityOf(folder: string): string | undefined {
  const stats = statOf(folder)
  return stats?.isDirectory() ? `${stats.dev}:${stats.ino}` : undefined
}

function removeEmptyTree(path: string): boolean {
  for (const entry of readdirSync(path, { withFileTypes: true }))
    if (entry.isDirectory()) removeEmptyTree(join(path, entry.name))
  return removeIfEmpty(path)
}

/** Whoever may read an executable may run it. */
function giveAttributes(path: string, { isExecutable, modified }: Item): void {
  const stats = statOf(path) as BigIntStats
  const mode = Number(stats.mode) & 0o777
  const wanted = isExecutable ? mode | ((mode & 0o444) >> 2) : mode & ~0o111
  if (stats.isFile() && modified !== undefined && wanted !== mode) chmodSync(path, wanted)
  if (modified !== undefined) lutimesSync(path, new Date(), new Date(modified))
}

/** Takes steps. Each looks and acts without yielding, to leave another program the least time to come between. */
class Applier {
  private reached: { folder: string; identity: string | undefined } | undefined

  constructor(
    private readonly session: Session,
    private readonly links: Map<string, RemoteFile>,
    private readonly isSettled: IsSettled,
  ) {}

  /** False if it must not act. */
  take(step: Step, unedited: string | undefined): boolean {
    const { root, state, options } = this.session
    const path = `${root}/${step.path}`
    if (!this.reachFolderOf(step)) return false
    const present = statOf(path)
    const isOurs = present?.isFile() || (options.archive && present?.isSymbolicLink())
    const isForced = options.force && step.from !== step.to
    if (present && isOurs && !isForced && stampOf(present) !== unedited) return false
    if (present && !isOurs && !(present.isDirectory() && removeEmptyTree(path))) return false

    state.cache.delete(step.path)
    const link = this.links.get(step.key) as RemoteFile
    if (step.staged) this.moveIn(step, link, present)
    else if (step.to && kindOf(step.to) !== 'folder') {
      if (!isOurs) return false
      giveAttributes(path, link)
    } else if (isOurs) unlinkSync(path)
    if (!step.to) this.prune(step)
    return true
  }

  /** Makes the folders on its way. False if one of them is a file or a symlink. */
  private reachFolderOf({ path, to }: Step): boolean {
    const { root } = this.session
    const parents = parentsOf(path)
    const folder = `${root}/${parents.at(-1) ?? ''}`
    // If the path still leads to the very folder that was reached last, nothing on the way has been swapped.
    if (this.reached?.folder === folder && identityOf(folder) === this.reached.identity) return true
    for (const parent of parents) {
      const stats = statOf(`${root}/${parent}`)
      if (!stats && to) mkdirSync(`${root}/${parent}`)
      else if (stats && !stats.isDirectory()) return false
    }
    this.reached = to ? { folder, identity: identityOf(folder) } : undefined
    return true
  }

  /** Its stamp, if it still holds what the plan saw. */
  async stampIfUnedited({ path, from }: Step): Promise<string | undefined> {
    const { root, state } = this.session
    const stats = from === undefined ? undefined : statOf(join(root, path))
    if (!stats || !(stats.isFile() || stats.isSymbolicLink())) return undefined
    const stamp = stampOf(stats)
    if (state.cache.get(path)?.[0] === stamp) return stamp
    const hash = stats.isFile() ? await hashFile(join(root, path)) : symlinkTo(readlinkSync(join(root, path))).hash
    return hash === from ? stamp : undefined
  }

  private moveIn(step: Step, link: RemoteFile, present: BigIntStats | undefined): void {
    const { root, state, options } = this.session
    const [staged, path] = [step.staged as string, `${root}/${step.path}`]
    const isFile = link.target === undefined
    if (isFile && present?.isFile()) chmodSync(staged, Number(present.mode) & 0o777)
    if (options.archive) giveAttributes(staged, link)
    const { mtimeNs } = statOf(staged) as BigIntStats
    renameSync(staged, path)
    // The rename has just set ctime, but any edit from here on would move the older mtime.
    const placed = statOf(path)
    if (isFile && placed?.mtimeNs === mtimeNs && this.isSettled(placed, mtimeNs))
      state.cache.set(step.path, [stampOf(placed), link.hash])
  }

  /** Removes the folders that a deletion has emptied, up to one that the collection keeps. */
  private prune({ path }: Step): void {
    const { root, options } = this.session
    const isKept = (folder: string): boolean =>
      Boolean(options.archive) && this.links.has(nameKey(`${folder}/${FOLDER_MARK}`))
    parentsOf(path)
      .reverse()
      .every((folder) => !isKept(folder) && removeIfEmpty(join(root, folder)))
  }
}

/** Changes the folder under a journal. Returns the steps that it left out, each with the reason. */
export async function apply(
  session: Session,
  steps: Step[],
  links: Map<string, RemoteFile>,
  stagingFolders: Iterable<string>,
): Promise<Map<Step, string>> {
  const { state, baseline, root, target, options } = session
  const applier = new Applier(session, links, await readClock(session.stateFolder))
  for (const folder of stagingFolders) await flushFolder(folder)
  state.journal = { target, steps, root: options.stateDir && root }
  baseline.hasUnfinishedPull = true
  await session.save()

  const leftOut = new Map<Step, string>()
  for (const step of steps)
    try {
      await breathe()
      if (applier.take(step, await applier.stampIfUnedited(step)))
        record(baseline, [outcomeOf(session, step.key, step.to ? links.get(step.key) : undefined)])
      else leftOut.set(step, CHANGED)
    } catch (error) {
      if (!codeOf(error)) throw error
      leftOut.set(step, `could not be written (${codeOf(error)})`)
    }
  const touched = new Set(['', ...steps.flatMap(({ path }) => parentsOf(path))])
  await eachAtOnce(touched, 64, (folder) => flushFolder(join(root, folder)))
  state.journal = undefined
  return leftOut
}
