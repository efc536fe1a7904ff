import { randomBytes } from 'node:crypto'
import { linkSync, mkdirSync, readdirSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import { groupBy } from '../../common/group-by.js'
import { kindOf } from '../archive.js'
import { eachAtOnce, readChunks, statOf, writeNew } from '../folder/disk.js'
import type { Step } from '../folder/state.js'
import { requireFolder } from '../folder/state-folder.js'
import { inGroups } from '../groups.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import { SyncError, type SyncResult, totalSize } from '../types.js'
import { download, downloadTogether } from './download.js'
import type { Places } from './places.js'

const REQUESTS_AT_ONCE = 8
const SMALL_BYTES = 1 << 20
/** Three such requests stay within the usual limits on a URL's length and on open files. */
const TOGETHER = { files: 200, bytes: 4 << 20 }

/** Bytes that are on this machine already. */
export interface Sources {
  /** A file that had this hash. */
  pathOf(hash: string): string | undefined
  /** One that the step's own can be another name of. */
  twinOf?(step: Step): string | undefined
}

/** Steps that write equal bytes. The first gets them, and the others copy it. */
interface Group {
  link: RemoteFile
  path: string
  copies: string[]
}

/** Copies a file, and keeps the copy only if it has the hash. */
async function copyChecked(from: string, to: string, { hash, size }: RemoteFile): Promise<boolean> {
  if ((await writeNew(to, readChunks(from, size)).catch(() => '')) === hash) return true
  rmSync(to, { force: true })
  return false
}

/** Not every file system has hard links. */
function linked(from: string | undefined, to: string): boolean {
  try {
    if (from) linkSync(from, to)
    return from !== undefined
  } catch {
    return false
  }
}

/** What earlier runs have left, by hash: the longest of each. */
function leftoversIn(folders: Set<string>): Map<string, string> {
  const found = [...folders].flatMap((folder) => {
    for (const path of [dirname(folder), folder]) requireFolder(path)
    mkdirSync(folder, { recursive: true })
    return readdirSync(folder).map((name) => ({
      hash: name.slice(0, 64),
      path: join(folder, name),
      stats: statOf(join(folder, name)),
    }))
  })
  // One that is also in a tree must not be written to.
  const own = found.filter(({ stats }) => stats?.isFile() && stats.nlink === 1n)
  return new Map(
    own.sort((a, b) => Number(a.stats?.size) - Number(b.stats?.size)).map(({ hash, path }) => [hash, path]),
  )
}

/**
 * Gives each step that writes a checked file, or a symlink, of its own in a staging folder. Bytes come from this machine,
 * else from an earlier run and the server.
 */
export async function stage(
  session: Session,
  steps: Step[],
  links: Map<string, RemoteFile>,
  places: Places,
  sources: Sources,
): Promise<SyncResult['transferred']> {
  const run = randomBytes(4).toString('hex')
  const writes = steps.filter(({ from, to }) => to && to !== from && kindOf(to) !== 'folder')
  for (const [at, step] of writes.entries()) {
    if (!/^(symlink:)?[0-9a-f]{64}$/.test(step.to as string))
      throw new SyncError('refused', `The server gave no hash for ${step.key}.`)
    step.staged = `${places.stagingFolderFor(step)}${sep}${step.to?.slice(-64)}-${run}-${at}`
  }
  const leftovers = leftoversIn(places.usedStagingFolders)
  const unstaged = writes.filter((step) => {
    const { target } = links.get(step.key) as RemoteFile
    if (target !== undefined) symlinkSync(target, step.staged as string)
    return target === undefined && !linked(sources.twinOf?.(step), step.staged as string)
  })
  const groups = [...groupBy(unstaged, ({ to }) => to as string).values()].map((group): Group => {
    const [path, ...copies] = group.map(({ staged }) => staged as string)
    return { link: links.get(group[0]?.key as string) as RemoteFile, path: path as string, copies }
  })

  const transferred = { files: 0, bytes: 0 }
  const total = totalSize(groups.map(({ link }) => link))
  let loaded = 0
  const count = (bytes: number): void => {
    loaded += bytes
    session.options.onProgress?.('Downloading', { loaded, total })
  }
  const isFresh = ({ link }: Group): boolean =>
    link.size <= SMALL_BYTES && !sources.pathOf(link.hash) && !leftovers.has(link.hash)
  const alone = groups.filter((group) => !isFresh(group))
  await eachAtOnce(
    inGroups(groups.filter(isFresh), ({ link }) => link.size, TOGETHER),
    3,
    async (some) => {
      const missed = new Set(some.length > 1 ? await downloadTogether(session.sheaf, some) : some)
      const arrived = some.flatMap((group) => (missed.has(group) ? [] : group.link))
      alone.push(...missed)
      transferred.files += arrived.length
      transferred.bytes += totalSize(arrived)
      count(totalSize(arrived))
    },
  )
  await eachAtOnce(alone, REQUESTS_AT_ONCE, async ({ link, path }) => {
    const [local, leftover] = [sources.pathOf(link.hash), leftovers.get(link.hash)]
    if (local && (await copyChecked(local, path, link))) return count(link.size)
    const isBegun = leftover !== undefined && dirname(leftover) === dirname(path)
    if (isBegun) renameSync(leftover, path)
    const bytes = await download(session.sheaf, link, path, count)
    transferred.files += Number(bytes > 0 || !isBegun)
    transferred.bytes += bytes
  })
  const copies = groups.flatMap(({ link, path, copies }) => copies.map((copy) => ({ link, path, copy })))
  await eachAtOnce(copies, 4 * REQUESTS_AT_ONCE, async ({ link, path, copy }) => {
    if (!(await copyChecked(path, copy, link)))
      throw new SyncError(
        'busy',
        `Nothing was pulled, since the staged copy of ${link.name} changed, or there is no room for it.`,
      )
  })
  return transferred
}
