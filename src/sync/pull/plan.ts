import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { nameFault, nameKey } from '../../patch/names.js'
import { type Comparison, compare } from '../compare.js'
import { codeOf, statOf } from '../folder/disk.js'
import { noteFinder } from '../folder/scan.js'
import type { Step } from '../folder/state.js'
import { clashes, folded, isReserved, parentsOf, STATE_FOLDER } from '../names.js'
import { DELETED, type RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import { type PullOptions, SyncError } from '../types.js'
import { Places } from './places.js'
import { escapingSymlinks } from './symlinks.js'

export interface PullPlan extends Pick<Comparison, 'agreed' | 'kept' | 'conflicts'> {
  /** Deletions first, since they may make room. */
  steps: Step[]
}

const NOT_ON_WINDOWS = /[<>:"|?*]|[. ](\/|$)|(^|\/)(con|prn|aux|nul|com\d|lpt\d)(\.|\/|$)/i

/** Looks for the nearest existing folder under another case, so that it need write nothing. */
export function probeCaseFolding(path: string): boolean {
  const name = basename(path)
  const other = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase()
  const stats = statOf(path)
  if (stats && other !== name) return statOf(join(dirname(path), other))?.ino === stats.ino
  return dirname(path) !== path && probeCaseFolding(dirname(path))
}

/** Asks the file system, whose limits vary. */
function isTooLong(root: string, path: string): boolean {
  // No file system in use has so low a limit.
  if (
    Buffer.byteLength(path) < 900 - Buffer.byteLength(root) &&
    path.split('/').every((part) => Buffer.byteLength(part) < 128)
  )
    return false
  let existing = root
  while (!existsSync(existing)) existing = dirname(existing)
  try {
    for (const segment of path.split('/')) statOf(join(existing, segment))
    statOf(join(root, path))
    return false
  } catch (error) {
    return codeOf(error) === 'ENAMETOOLONG'
  }
}

/** The server's names are not trusted. */
function faultIn(root: string, path: string): string | undefined {
  const fault = nameFault(path, Number.POSITIVE_INFINITY)
  if (fault) return `the name ${fault}`
  if (isReserved(path)) return 'the name .sheaf is reserved'
  if (process.platform === 'win32' && NOT_ON_WINDOWS.test(path)) return 'Windows does not allow the name'
  return isTooLong(root, path) ? 'the name is too long for this file system' : undefined
}

/** A new file joins the folder that is there, even if that is spelled in another Unicode form. */
function speller(folders: Set<string>): (name: string) => string {
  const byKey = new Map([...folders].map((path) => [nameKey(path), path]))
  return (name) => {
    const parent = parentsOf(name).findLast((path) => byKey.has(nameKey(path)))
    return !parent || folders.has(parent) ? name : byKey.get(nameKey(parent)) + name.slice(parent.length)
  }
}

export function planPull(session: Session, links: Map<string, RemoteFile>, options: PullOptions): PullPlan {
  const { scan, root } = session
  const foldsCase = options.foldsCase ?? probeCaseFolding(join(root, STATE_FOLDER))
  const { writes, deletes, touches, ...rest } = compare(session, links, 'pull')
  const spell = speller(scan.folders)
  const steps = [...deletes, ...writes, ...touches].map((key): Step => {
    const [file, link] = [scan.files.get(key), links.get(key)]
    return { key, path: file?.path ?? spell(link?.name ?? key), from: file?.hash, to: link?.hash }
  })

  const skippedAt = noteFinder(scan.skipped)
  const added = new Set(steps.filter(({ from }) => !from).map(({ path }) => path))
  const notes = [...added].flatMap((name) => {
    const obstacle = skippedAt(nameKey(name))
    const reason = obstacle ? `"${obstacle.name}" is ${obstacle.reason}` : faultIn(root, name)
    return reason && added.delete(name) ? [{ name, reason }] : []
  })
  const deleted = new Set(deletes)
  // An empty folder gives way to a file.
  const givesWay = (name: string): boolean =>
    scan.folders.has(name.slice(0, -1)) && name.endsWith('/') && parentsOf(name).some((path) => added.has(path))
  const staying = [
    ...[...scan.files].flatMap(([key, { path }]) => (deleted.has(key) ? [] : [path])),
    ...scan.others.filter((name) => !givesWay(name)),
  ]
  const refused = [
    ...notes,
    ...steps.flatMap(({ path, to }) =>
      to === DELETED ? { name: path, reason: 'its file has been deleted since that version' } : [],
    ),
    ...(added.size ? clashes(staying, added, foldsCase) : []),
    ...new Places(session).readOnly(steps),
    ...(options.unsafeLinks ? [] : escapingSymlinks(session, steps, links, foldsCase ? folded : nameKey)),
  ]
  if (refused.length)
    throw new SyncError('refused', 'Nothing was pulled, since these cannot be written. Mend or exclude them.', refused)
  return { steps, ...rest }
}
