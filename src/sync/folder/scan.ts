import { isUtf8 } from 'node:buffer'
import { type Dirent, readdirSync, readlinkSync } from 'node:fs'
import { join } from 'node:path'
import { nameFault, nameKey } from '../../patch/names.js'
import { attributesIn, EMPTY_FOLDER, FOLDER_MARK, type Item, kindOf, symlinkTo } from '../archive.js'
import { isReserved, type Matcher, parentsOf } from '../names.js'
import type { Note, SyncOptions } from '../types.js'
import type { IsSettled } from './clock.js'
import { breathe, codeOf, hashFile, stampOf, statOf } from './disk.js'
import type { State } from './state.js'

/** Stands for the hash of a file that would not hold still. It equals no real one. */
export const CHANGING = 'changing'
export const A_SYMLINK = 'a symlink'
const READ_ATTEMPTS = 3

export interface LocalFile extends Item {
  /** From the root, with "/", as the disk spells it. */
  path: string
  /** Only its owner may read it. */
  isSecret?: boolean
}

export interface Scan {
  /** By name in NFC. With `archive`, symlinks and the marks of empty folders too. */
  files: Map<string, LocalFile>
  folders: Set<string>
  emptyFolders: string[]
  /** Every other entry. The name of a folder that is empty, or was not entered, ends in "/". */
  others: string[]
  /** Symlinks and special files. */
  skipped: Note[]
  /** Names that no link can have. */
  unfit: Note[]
  hashed: number
}

interface Scanning extends SyncOptions {
  isExcluded: Matcher
  isSettled: IsSettled
}

export const emptyScan = (): Scan => ({
  files: new Map(),
  folders: new Set(),
  emptyFolders: [],
  others: [],
  skipped: [],
  unfit: [],
  hashed: 0,
})

/** By the order of their bytes. Names are read as bytes only where one of them may not be UTF-8. */
function entriesIn(folder: string): Dirent<string | Buffer>[] {
  const entries = readdirSync(folder, { withFileTypes: true })
  if (entries.every(({ name }) => /^[ -~]*$/.test(name))) return entries.sort((a, b) => (a.name < b.name ? -1 : 1))
  return readdirSync(folder, { withFileTypes: true, encoding: 'buffer' }).sort((a, b) => Buffer.compare(a.name, b.name))
}

async function walk(root: string, folder: string, scanning: Scanning, scan: Scan): Promise<void> {
  const { isExcluded, archive } = scanning
  const entries = entriesIn(`${root}/${folder}`)
  await breathe()
  if (folder && !entries.length) {
    scan.emptyFolders.push(folder)
    if (archive) scan.files.set(nameKey(folder + FOLDER_MARK), { ...EMPTY_FOLDER, path: folder + FOLDER_MARK })
    else scan.others.push(folder)
  }
  for (const entry of entries) {
    const path = folder + entry.name.toString()
    const shown = entry.isDirectory() ? `${path}/` : path
    const fault =
      typeof entry.name === 'string' || isUtf8(entry.name) ? nameFault(path, Number.POSITIVE_INFINITY) : 'is not UTF-8'
    const leaveOut = (notes?: Note[], reason = ''): void => {
      scan.others.push(shown)
      notes?.push({ name: path, reason })
    }
    if (isReserved(path) || isExcluded(shown)) leaveOut()
    else if (entry.isSymbolicLink() ? !archive : !entry.isDirectory() && !entry.isFile())
      leaveOut(scan.skipped, entry.isSymbolicLink() ? A_SYMLINK : 'a special file')
    else if (fault) leaveOut(scan.unfit, `the name ${fault}`)
    else if (entry.isDirectory()) {
      scan.folders.add(path)
      await walk(root, shown, scanning, scan)
    } else if (scan.files.has(nameKey(path)))
      leaveOut(scan.unfit, 'two files have this name, in different Unicode forms; rename one')
    else if (entry.isFile()) scan.files.set(nameKey(path), { path, size: 0, hash: CHANGING })
    else {
      const [target, stats] = [readlinkSync(join(root, path), 'buffer'), statOf(join(root, path))]
      if (!isUtf8(target)) leaveOut(scan.unfit, 'its target is not UTF-8')
      else scan.files.set(nameKey(path), { ...symlinkTo(target.toString()), ...(stats && attributesIn(stats)), path })
    }
  }
}

/** Lists the folder, and hashes the files that the cache does not vouch for. It brings the cache up to date.
 * It yields now and then, so that the server's answers arrive meanwhile. */
export async function scanFolder(root: string, { cache }: State, scanning: Scanning): Promise<Scan> {
  const { isExcluded, isSettled, onProgress } = scanning
  const scan = emptyScan()
  if (statOf(root)) await walk(root, '', scanning, scan)
  for (const path of cache.keys()) if (!scan.files.has(nameKey(path)) && !isExcluded(path)) cache.delete(path)

  async function identify(file: LocalFile): Promise<void> {
    const path = `${root}/${file.path}`
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const before = statOf(path)
      if (!before?.isFile()) return
      const stamp = stampOf(before)
      const [cachedStamp, cachedHash = CHANGING] = cache.get(file.path) ?? []
      const { isExecutable, modified } = attributesIn(before)
      file.isExecutable = isExecutable
      file.modified = modified
      file.size = Number(before.size)
      file.isSecret = !(before.mode & 0o044n)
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
  for (const file of scan.files.values()) {
    if (kindOf(file.hash) === 'file') await identify(file)
    await breathe()
    onProgress?.('Reading', { loaded: ++loaded, total: scan.files.size })
  }
  return scan
}

/** Finds the note for a name, or for a folder that it lies in. */
export function noteFinder(notes: Note[]): (key: string) => Note | undefined {
  const byKey = new Map(notes.map((note) => [nameKey(note.name), note]))
  return (key) => (byKey.size ? [...parentsOf(key), key].map((path) => byKey.get(path)).find(Boolean) : undefined)
}
