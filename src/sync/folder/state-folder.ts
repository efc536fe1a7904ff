import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { copyFile, mkdir, realpath, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { STATE_FOLDER } from '../names.js'
import { SyncError, type SyncOptions } from '../types.js'
import { isWritable, statOf } from './disk.js'

export function requireFolder(path: string): void {
  if (statOf(path)?.isDirectory() === false)
    throw new SyncError('refused', `${path} must be a folder, not a file or a symlink.`)
}

async function make(folder: string): Promise<string> {
  if (await mkdir(folder, { recursive: true })) await writeFile(join(folder, '.gitignore'), '*\n')
  return realpath(folder)
}

/**
 * Where a folder's state is: in `--state-dir`, in the folder itself, or for one that is read-only in the user's own place.
 * Where none can be written, the sync remembers nothing.
 */
export async function openStateFolder(
  root: string,
  { stateDir, spareStateDir, dryRun, onWarning }: SyncOptions,
): Promise<{ stateFolder: string; canSave: boolean }> {
  const own = join(root, STATE_FOLDER)
  if (!stateDir) requireFolder(own)
  if (stateDir || isWritable(existsSync(own) ? own : root) || !existsSync(root)) {
    const stateFolder = stateDir ? resolve(stateDir) : own
    return { stateFolder: dryRun ? stateFolder : await make(stateFolder), canSave: !dryRun }
  }
  const spare = spareStateDir && join(spareStateDir, createHash('sha256').update(root).digest('hex').slice(0, 16))
  if (dryRun) return { stateFolder: spare && existsSync(spare) ? spare : own, canSave: false }
  const stateFolder = spare && (await make(spare).catch(() => undefined))
  if (!stateFolder) {
    onWarning?.('The folder is read-only, so this sync will not be remembered. Give it a --state-dir.')
    return { stateFolder: own, canSave: false }
  }
  const [from, to] = [own, stateFolder].map((folder) => join(folder, 'state.json')) as [string, string]
  if (existsSync(from) && !existsSync(to)) await copyFile(from, to)
  return { stateFolder, canSave: true }
}
