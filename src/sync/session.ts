import { existsSync } from 'node:fs'
import { mkdir, realpath, stat } from 'node:fs/promises'
import { dirname, join, relative, resolve, sep } from 'node:path'
import type { CollectionHandle, Sheaf } from '../client/index.js'
import { nameFault, nameKey } from '../patch/names.js'
import { readClock } from './folder/clock.js'
import { statOf } from './folder/disk.js'
import { matcherFor } from './folder/ignore.js'
import { lock } from './folder/lock.js'
import { type Scan, scanFolder } from './folder/scan.js'
import { type Baseline, newBaseline, readState, record, type State, stateWriter } from './folder/state.js'
import { openStateFolder, requireFolder } from './folder/state-folder.js'
import type { Matcher } from './names.js'
import { type Present, readPresent } from './read-version.js'
import { SyncError, type SyncOptions } from './types.js'

/** One folder, locked and scanned, for one sync with one collection. */
export interface Session {
  sheaf: Sheaf
  collection: CollectionHandle
  options: SyncOptions
  /** What the links' names have before the folder's paths: '', or a path with its "/". */
  prefix: string
  root: string
  stateFolder: string
  stagingFolder: string
  target: string
  state: State
  baseline: Baseline
  scan: Scan
  isExcluded: Matcher
  /** The present version, if it was asked for while the folder was scanned, until it is taken. */
  early: Promise<Present>[]
  /** Does nothing in a dry run. */
  save(): Promise<void>
}

export interface Opening {
  sheaf: Sheaf
  id: string
  options: SyncOptions
  wantsPresent?: boolean
}

/** Asked once the lock is held: the folder to scan, and the name of its baseline. */
type Locate = (collectionUrl: string) => { root: string; target: string }

function prefixOf({ prefix = '' }: SyncOptions): string {
  const path = prefix.replace(/^(\.?\/)+|\/+$/g, '')
  const fault = path && nameFault(path, Number.POSITIVE_INFINITY)
  if (fault) throw new SyncError('refused', `The prefix ${fault}.`)
  return path && `${path}/`
}

/** Records the steps that an interrupted pull did take, so that they are not mistaken for local edits. */
function settleJournal({ state, root, stagingFolder, scan }: Session): void {
  const baseline = state.journal && state.baselines.get(state.journal.target)
  if (!state.journal || !baseline || (state.journal.root ?? root) !== root) return
  for (const { key, path, from, to, staged } of state.journal.steps) {
    const hash = scan.files.get(key)?.hash
    const stagedPath = staged && resolve(stagingFolder, staged)
    const wasMovedIn = stagedPath && existsSync(dirname(stagedPath)) && !statOf(stagedPath)
    const isDone = to ? hash === to || (wasMovedIn && hash !== from) : !hash && !statOf(join(root, path))?.isFile()
    if (isDone) record(baseline, [[key, to ?? null]])
  }
  state.journal = undefined
}

/** Runs `work` under the lock of a state folder. Without `canSave` it takes no lock and writes nothing. */
export async function withState<T>(
  { sheaf, id, options, wantsPresent }: Opening,
  { stateFolder, canSave }: { stateFolder: string; canSave: boolean },
  locate: Locate,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const [collection, prefix] = [sheaf.collection(id), prefixOf(options)]
  const stagingFolder = join(stateFolder, 'staged')
  requireFolder(stagingFolder)
  const unlock = canSave ? await lock(stateFolder) : undefined
  try {
    // Under the lock, or another sync could leave a baseline that is ahead of it.
    const early = wantsPresent ? [readPresent({ collection, prefix })] : []
    early[0]?.catch(() => {})
    const { state, text } = await readState(stateFolder)
    const { root, target } = locate(`${sheaf.url}/collections/${id}${prefix && `/files/${nameKey(prefix)}`}`)
    const baseline = state.baselines.get(target) ?? newBaseline()
    state.baselines.set(target, baseline)
    const [matches, ownName] = [matcherFor(root, options), `${relative(root, stateFolder).replaceAll(sep, '/')}/`]
    const isExcluded: Matcher = (name) => (options.stateDir !== undefined && name.startsWith(ownName)) || matches(name)
    const isSettled = canSave ? await readClock(stateFolder) : () => false
    const scan = await scanFolder(root, state, { ...options, isExcluded, isSettled })
    const write = stateWriter(stateFolder, text)
    const save = async (): Promise<void> => (canSave ? write(state) : undefined)
    const paths = { prefix, root, stateFolder, stagingFolder }
    const session = { sheaf, collection, options, ...paths, target, state, baseline, scan, isExcluded, early, save }
    const hasNews = scan.hashed > 0 || state.journal !== undefined
    settleJournal(session)
    if (hasNews) await save()
    return await work(session)
  } finally {
    await unlock?.()
  }
}

export async function withSession<T>(
  opening: Opening & { folder: string },
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const { folder, options } = opening
  const exists = existsSync(folder)
  prefixOf(options)
  if (exists && !(await stat(folder)).isDirectory()) throw new SyncError('refused', `${folder} is not a folder.`)
  if (!options.dryRun) await mkdir(folder, { recursive: true })
  const root = exists || !options.dryRun ? await realpath(folder) : resolve(folder)
  const place = await openStateFolder(root, options)
  if (place.stateFolder === root)
    throw new SyncError('refused', 'The state needs a folder of its own, not the one that is synced.')
  // One state folder may serve several folders, and what one has lost the other has not deleted.
  return withState(opening, place, (url) => ({ root, target: options.stateDir ? `${url} ${root}` : url }), work)
}
