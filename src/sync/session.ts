import { existsSync } from 'node:fs'
import { mkdir, realpath, stat, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { CollectionHandle, Sheaf } from '../client/index.js'
import { readClock } from './folder/clock.js'
import { statOf } from './folder/disk.js'
import { lock } from './folder/lock.js'
import { type Scan, scanFolder } from './folder/scan.js'
import { type Baseline, newBaseline, readState, record, type State, writeState } from './folder/state.js'
import { type Matcher, matcherOf, STATE_FOLDER } from './names.js'
import { SyncError, type SyncOptions } from './types.js'

/** One folder, locked and scanned, for one sync with one collection. */
export interface Session {
  sheaf: Sheaf
  collection: CollectionHandle
  options: SyncOptions
  root: string
  stateFolder: string
  stagingFolder: string
  target: string
  state: State
  baseline: Baseline
  scan: Scan
  isExcluded: Matcher
  /** Does nothing in a dry run. */
  save(): Promise<void>
}

/** Records the steps that an interrupted pull did take, so that they are not mistaken for local edits. */
function settleJournal({ state, root, stagingFolder, scan }: Session): void {
  const baseline = state.journal && state.baselines.get(state.journal.target)
  if (!state.journal || !baseline) return
  for (const { key, path, from, to, staged } of state.journal.steps) {
    const hash = scan.files.get(key)?.hash
    const wasMovedIn = staged && existsSync(stagingFolder) && !existsSync(join(stagingFolder, staged))
    const isDone = to ? hash === to || (wasMovedIn && hash !== from) : !statOf(join(root, path))?.isFile()
    if (isDone) record(baseline, [[key, to ?? null]])
  }
  state.journal = undefined
}

/** A dry run takes no lock and writes nothing. */
export async function withSession<T>(
  { sheaf, id, folder, options }: { sheaf: Sheaf; id: string; folder: string; options: SyncOptions },
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const collection = sheaf.collection(id)
  const exists = existsSync(folder)
  if (exists && !(await stat(folder)).isDirectory()) throw new SyncError('refused', `${folder} is not a folder.`)
  if (!options.dryRun) await mkdir(folder, { recursive: true })
  const root = exists || !options.dryRun ? await realpath(folder) : resolve(folder)
  const stateFolder = join(root, STATE_FOLDER)
  const stagingFolder = join(stateFolder, 'staged')
  for (const path of [stateFolder, stagingFolder])
    if (statOf(path)?.isDirectory() === false)
      throw new SyncError('refused', `${path} must be a folder, not a file or a symlink.`)
  if (!options.dryRun && (await mkdir(stateFolder, { recursive: true })))
    await writeFile(join(stateFolder, '.gitignore'), '*\n')

  const unlock = options.dryRun ? undefined : await lock(stateFolder)
  try {
    const state = await readState(stateFolder)
    const target = `${sheaf.url}/collections/${id}`
    const baseline = state.baselines.get(target) ?? newBaseline()
    state.baselines.set(target, baseline)
    const isExcluded = matcherOf(options.exclude)
    const isSettled = options.dryRun ? () => false : await readClock(stateFolder)
    const scan = await scanFolder(root, state, { ...options, isExcluded, isSettled })
    const save = async (): Promise<void> => (options.dryRun ? undefined : writeState(stateFolder, state))
    const paths = { root, stateFolder, stagingFolder }
    const session = { sheaf, collection, options, ...paths, target, state, baseline, scan, isExcluded, save }
    const hasNews = scan.hashed > 0 || state.journal !== undefined
    settleJournal(session)
    if (hasNews) await save()
    return await work(session)
  } finally {
    await unlock?.()
  }
}
