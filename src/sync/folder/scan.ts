import { isUtf8 } from 'node:buffer'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { nameFault, nameKey } from '../../patch/names.js'
import { isReserved, type Matcher, parentsOf } from '../names.js'
import type { Note, SyncOptions } from '../types.js'
import type { IsSettled } from './clock.js'
import { codeOf, eachAtOnce, hashFile, stampOf, statOf } from './disk.js'
import type { State } from './state.js'

/** Stands for the hash of a file that would not hold still. It equals no real one. */
export const CHANGING = 'changing'
const READ_ATTEMPTS = 3

export interface LocalFile {
  /** From the root, with "/", as the disk spells it. */
  path: string
  size: number
  hash: string
}

export interface Scan {
  /** By name in NFC. */
  files: Map<string, LocalFile>
  folders: Set<string>
  /** Every other entry. The name of a folder that is empty, or was not entered, ends in "/". */
  others: string[]
  /** Symlinks and special files. */
  skipped: Note[]
  /** Names that no link can have. */
  unfit: Note[]
  hashed: number
}

async function walk(root: string, folder: string, isExcluded: Matcher, scan: Scan): Promise<void> {
  const entries = await readdir(join(root, folder), { withFileTypes: true, encoding: 'buffer' })
  if (folder && !entries.length) scan.others.push(folder)
  for (const entry of entries.sort((a, b) => Buffer.compare(a.name, b.name))) {
    const path = folder + entry.name.toString()
    const shown = entry.isDirectory() ? `${path}/` : path
    const fault = isUtf8(entry.name) ? nameFault(path, Number.POSITIVE_INFINITY) : 'is not UTF-8'
    const twin = scan.files.get(nameKey(path))
    if (isReserved(path) || isExcluded(shown)) scan.others.push(shown)
    else if (!entry.isDirectory() && !entry.isFile()) {
      scan.others.push(shown)
      scan.skipped.push({ name: path, reason: entry.isSymbolicLink() ? 'a symlink' : 'a special file' })
    } else if (fault) {
      scan.others.push(shown)
      scan.unfit.push({ name: path, reason: `the name ${fault}` })
    } else if (entry.isDirectory()) {
      scan.folders.add(path)
      await walk(root, shown, isExcluded, scan)
    } else if (twin) {
      scan.others.push(shown)
      scan.unfit.push({ name: path, reason: 'two files have this name, in different Unicode forms; rename one' })
    } else scan.files.set(nameKey(path), { path, size: 0, hash: CHANGING })
  }
}

/** Lists the folder, and hashes the files that the cache does not vouch for. It brings the cache up to date. */
export async function scanFolder(
  root: string,
  { cache }: State,
  { isExcluded, isSettled, onProgress }: { isExcluded: Matcher; isSettled: IsSettled } & SyncOptions,
): Promise<Scan> {
  const scan: Scan = { files: new Map(), folders: new Set(), others: [], skipped: [], unfit: [], hashed: 0 }
  if (statOf(root)) await walk(root, '', isExcluded, scan)
  for (const path of cache.keys()) if (!scan.files.has(nameKey(path)) && !isExcluded(path)) cache.delete(path)

  async function identify(file: LocalFile): Promise<void> {
    const path = join(root, file.path)
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const before = statOf(path)
      if (!before?.isFile()) return
      const stamp = stampOf(before)
      const [cachedStamp, cachedHash = CHANGING] = cache.get(file.path) ?? []
      file.size = Number(before.size)
      if (cachedStamp === stamp) {
        file.hash = cachedHash
        return
      }
      cache.delete(file.path)
      if (!attempt) scan.hashed++
      const hash = await hashFile(path).catch((error) => (codeOf(error) === 'ENOENT' ? '' : Promise.reject(error)))
      const after = statOf(path)
      if (!hash || !after || stampOf(after) !== stamp) continue
      if (isSettled(before)) cache.set(file.path, [stamp, hash])
      file.hash = hash
      return
    }
  }
  let loaded = 0
  await eachAtOnce(scan.files.values(), 8, async (file) => {
    await identify(file)
    onProgress?.('Reading', { loaded: ++loaded, total: scan.files.size })
  })
  return scan
}

/** Finds the note for a name, or for a folder that it lies in. */
export function noteFinder(notes: Note[]): (key: string) => Note | undefined {
  const byKey = new Map(notes.map((note) => [nameKey(note.name), note]))
  return (key) => (byKey.size ? [...parentsOf(key), key].map((path) => byKey.get(path)).find(Boolean) : undefined)
}
