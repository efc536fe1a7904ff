import { randomBytes } from 'node:crypto'
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import type { Sheaf } from '../../client/index.js'
import { attributesOf } from '../archive.js'
import { checkDeletions } from '../cautions.js'
import { compare } from '../compare.js'
import { flushFolder, removeIfEmpty, stampOf, statOf } from '../folder/disk.js'
import { emptyScan } from '../folder/scan.js'
import { newBaseline, type Step } from '../folder/state.js'
import { type Remote, readVersion } from '../read-version.js'
import { type Session, withState } from '../session.js'
import { type Change, type PullOptions, SyncError, type SyncResult } from '../types.js'
import { planPull } from './plan.js'
import { carryOut, readWanted, requireSource, sourcesIn } from './pull.js'

// The target is a symlink to one of the trees beside it. Each tree has a baseline of its own, which is saved before the
// symlink is switched, so whichever tree a kill leaves in use is known.

/** With the new one. A reader that began in an earlier tree can finish there. */
const TREES_KEPT = 3

const baselineName = (tree: string): string => `tree ${basename(tree)}`

function requireSwappable(path: string): void {
  const stats = statOf(path)
  if (stats && !stats.isSymbolicLink() && !(stats.isDirectory() && !readdirSync(path).length))
    throw new SyncError(
      'refused',
      `With --swap, ${path} becomes a symlink. Move what is there aside, or name another path.`,
    )
}

/** A swap carries nothing over, so what was edited in the tree would go with it. */
function requireUnedited({ scan, baseline, options }: Session): void {
  const edited = [...scan.files].filter(([key, { hash }]) => baseline.synced.get(key) !== hash)
  if (!edited.length || options.force) return
  const notes = edited.map(([key, { path }]) => ({
    name: path,
    reason: `${baseline.synced.has(key) ? 'changed' : 'added'} in the folder`,
  }))
  throw new SyncError(
    'conflict',
    'Nothing was pulled, since a swap would leave these behind. Move them out, exclude them, or use --force.',
    notes,
  )
}

function changesTo(session: Session, { files }: Remote): Change[] {
  const { writes, touches, deletes } = compare(
    { ...session, options: { ...session.options, force: true, delete: true } },
    files,
    'pull',
  )
  return [
    ...deletes.map((name): Change => ({ action: 'delete', name })),
    ...[...writes, ...touches].map(
      (name): Change => ({ action: session.scan.files.has(name) ? 'update' : 'add', name }),
    ),
  ]
}

/** Keeps the tree in use and the newest of those that were. One that a kill left unfinished has no mark. */
function removeOldTrees({ state, root }: Session, trees: string): void {
  const others = readdirSync(trees).filter((name) => name !== basename(root))
  const wasUsed = [...state.baselines].flatMap(([name, { createdAt }]) => (createdAt ? name : []))
  const kept = wasUsed.filter((name) => name !== baselineName(root)).slice(2 - TREES_KEPT)
  for (const name of others)
    if (!kept.includes(baselineName(name))) rmSync(join(trees, name), { recursive: true, force: true })
  for (const name of state.baselines.keys())
    if (name.startsWith('tree ') && name !== baselineName(root) && !kept.includes(name)) state.baselines.delete(name)
}

async function switchTo(tree: string, path: string): Promise<void> {
  const draft = `${tree}.link`
  symlinkSync(relative(dirname(path), tree), draft)
  await flushFolder(dirname(tree))
  if (statOf(path)?.isDirectory()) removeIfEmpty(path)
  renameSync(draft, path)
  await flushFolder(dirname(path))
}

/** Builds the whole version beside `folder`, and makes `folder` a symlink to it by one rename. */
export async function swap(sheaf: Sheaf, id: string, folder: string, options: PullOptions = {}): Promise<SyncResult> {
  await requireSource(sheaf, id, options)
  const parent = dirname(resolve(folder))
  requireSwappable(resolve(folder))
  if (!options.dryRun) mkdirSync(parent, { recursive: true })
  const path = join(existsSync(parent) ? realpathSync(parent) : parent, basename(resolve(folder)))
  const stateFolder = join(dirname(path), `.${basename(path)}.sheaf`)
  const trees = join(stateFolder, 'trees')
  if (!options.dryRun) mkdirSync(trees, { recursive: true })
  function locate(): { root: string; target: string } {
    const current = statOf(path)?.isSymbolicLink() && resolve(dirname(path), readlinkSync(path))
    const root = current && dirname(current) === trees ? current : join(trees, 'none')
    return { root, target: baselineName(root) }
  }

  return withState({ sheaf, id, options }, { stateFolder, canSave: !options.dryRun }, locate, async (old) => {
    const remote = await (readWanted(old, options) ?? readVersion(old))
    requireUnedited(old)
    const changes = changesTo(old, remote)
    const deleted = changes.flatMap(({ action, name }) => (action === 'delete' ? name : []))
    await checkDeletions(old, new Set(), deleted, old.scan.files.size, 'pull')
    if (!changes.length && statOf(old.root))
      return carryOut(old, remote, { steps: [], agreed: [], kept: [], conflicts: [] }, sourcesIn(old))

    const root = join(trees, `${remote.version}-${randomBytes(4).toString('hex')}`)
    const fresh: Session = { ...old, root, target: baselineName(root), baseline: newBaseline(), scan: emptyScan() }
    const plan = planPull(fresh, remote.files, options)
    // Found before old trees go, since that changes the stamps of the files that they share.
    const twins = new Map<Step, string>()
    for (const step of plan.steps) {
      const [file, link] = [old.scan.files.get(step.key), remote.files.get(step.key)]
      if (!file || !link || file.hash !== link.hash || (options.archive && attributesOf(file) !== attributesOf(link)))
        continue
      const stats = statOf(join(old.root, file.path))
      if (stats && old.state.cache.get(file.path)?.[0] === stampOf(stats)) twins.set(step, join(old.root, file.path))
    }
    if (!options.dryRun) {
      removeOldTrees(old, trees)
      mkdirSync(root)
      old.state.baselines.set(fresh.target, fresh.baseline)
    }
    const result = await carryOut(fresh, remote, plan, { ...sourcesIn(old), twinOf: (step) => twins.get(step) })
    if (result.conflicts.length)
      throw new SyncError('refused', 'Nothing was pulled, since the new tree is not whole.', result.conflicts)
    if (!options.dryRun) {
      await switchTo(root, path)
      fresh.baseline.createdAt = new Date().toISOString()
      await fresh.save()
    }
    return { ...result, changes, hashed: old.scan.hashed }
  })
}
