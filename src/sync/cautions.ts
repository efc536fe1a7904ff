import { counted } from '../common/counted.js'
import { kindOf } from './archive.js'
import { gitRootOf, matcherFor } from './folder/ignore.js'
import { A_SYMLINK, type LocalFile } from './folder/scan.js'
import { parentsOf } from './names.js'
import type { RemoteFile } from './read-version.js'
import type { Session } from './session.js'
import { SyncError, type Unkept } from './types.js'

// What a sync would publish, delete or drop without anyone having meant it to.

const NAMES_SHOWN = 3

function listed(names: readonly string[]): string {
  const shown = names.slice(0, NAMES_SHOWN).map((name) => `"${name}"`)
  return shown.join(', ') + (names.length > NAMES_SHOWN ? ` and ${counted(names.length - NAMES_SHOWN, 'other')}` : '')
}

/** Warns once, and asks where there is someone to ask. */
async function caution({ options }: Session, heard: Set<string>, warning: string): Promise<void> {
  if (heard.has(warning)) return
  heard.add(warning)
  options.onWarning?.(warning)
  if (!options.dryRun && options.confirm && !(await options.confirm()))
    throw new SyncError('refused', 'Stopped. Nothing was changed.')
}

/** `held` is how many files the receiving side has. */
export async function checkDeletions(
  session: Session,
  heard: Set<string>,
  deleted: string[],
  held: number,
  direction: 'push' | 'pull',
): Promise<void> {
  const { maxDelete = Number.POSITIVE_INFINITY } = session.options
  if (deleted.length > maxDelete) {
    const detail = `Nothing was ${direction}ed, since it would delete ${counted(deleted.length, 'file')}, and --max-delete is ${maxDelete}: ${listed(deleted)}.`
    throw new SyncError('refused', detail)
  }
  // Whoever gave a limit has said what is meant.
  if (!deleted.length || Number.isFinite(maxDelete)) return
  const empty = new Set(direction === 'push' ? session.scan.emptyFolders : [])
  const emptied = new Set(deleted.flatMap((name) => parentsOf(name).filter((folder) => empty.has(`${folder}/`))))
  const place = direction === 'push' ? 'collection' : 'folder'
  if (deleted.length === held)
    await caution(
      session,
      heard,
      `This deletes every file that the ${place} has: ${counted(held, 'file')}. A script can set a limit with --max-delete.`,
    )
  else if (emptied.size)
    await caution(
      session,
      heard,
      `This deletes all that the collection has in ${listed([...emptied])}, which is empty here and may not be mounted. A script can set a limit with --max-delete.`,
    )
}

/** `added` are the files that get new, public links. */
export async function checkExposure(
  session: Session,
  heard: Set<string>,
  added: LocalFile[],
  unlinksPrivate: boolean,
): Promise<void> {
  const { root, options } = session
  const isInGit = added.length > 0 && !options.gitignore && gitRootOf(root) !== undefined
  const gitIgnores = isInGit ? matcherFor(root, { gitignore: true }) : () => false
  const doubtful = new Set<string>()
  for (const { path, isSecret } of added) {
    const ignored = [...parentsOf(path).map((folder) => `${folder}/`), path].find(
      (name) => /(^|\/)\.git\/$/.test(name) || gitIgnores(name),
    )
    if (ignored || isSecret || /(^|\/)\.env$/.test(path)) doubtful.add(ignored ?? path)
  }
  if (doubtful.size) {
    const names = [...doubtful].sort((a, b) => Number(b.startsWith('.')) - Number(a.startsWith('.')))
    await caution(
      session,
      heard,
      `These would be public, and look as if they should not be: ${listed(names)}. Use --gitignore, --exclude or --private.`,
    )
  }
  if (unlinksPrivate && added.length)
    await caution(
      session,
      heard,
      `This removes private files, and adds public ones: ${listed(added.map(({ path }) => path))}. If they were renamed, use --private.`,
    )
}

/** What a sync without `archive` drops. */
export function unkeptBy(
  { scan, options, isExcluded }: Session,
  links: Map<string, RemoteFile>,
  direction: 'push' | 'pull',
): Unkept {
  const unkept = { symlinks: 0, emptyFolders: 0, executables: 0 }
  if (options.archive) return unkept
  const [sender, receiver] = direction === 'push' ? [scan.files, links] : [links, scan.files]
  for (const [key, { hash, isExecutable }] of sender) {
    if (kindOf(hash) === 'file' && !isExecutable) continue
    if (isExcluded(key) || receiver.get(key)?.isExecutable) continue
    unkept[isExecutable ? 'executables' : kindOf(hash) === 'symlink' ? 'symlinks' : 'emptyFolders']++
  }
  if (direction === 'pull') return unkept
  return {
    ...unkept,
    symlinks: scan.skipped.filter(({ reason }) => reason === A_SYMLINK).length,
    emptyFolders: scan.emptyFolders.length,
  }
}
