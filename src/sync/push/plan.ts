import type { Operation } from '../../client/index.js'
import { groupBy } from '../../common/group-by.js'
import { baseName, nameKey } from '../../patch/names.js'
import { namePointer } from '../../patch/pointer.js'
import { type Comparison, compare } from '../compare.js'
import { type LocalFile, noteFinder } from '../folder/scan.js'
import type { Outcome } from '../folder/state.js'
import { clashes, isReserved } from '../names.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import { type Change, SyncError } from '../types.js'

/** `file` is set where the operation needs bytes, and `operation` then takes the reference to them. */
export interface Edit {
  name: string
  file?: LocalFile
  operation(reference: string): Operation
}

export interface PushPlan extends Pick<Comparison, 'agreed' | 'kept'> {
  edits: Edit[]
  changes: Change[]
  outcomes: Outcome[]
}

/** Pairs new files with links that the folder has lost and that have their bytes: first those of the same base name. */
function findRenames(added: LocalFile[], lost: RemoteFile[]): Map<LocalFile, RemoteFile> {
  const renames = new Map<LocalFile, RemoteFile>()
  for (const labelOf of [(name: string) => nameKey(baseName(name)), () => '']) {
    const paired = new Set(renames.values())
    const free = lost.filter((link) => !paired.has(link)).sort((a, b) => (a.name < b.name ? 1 : -1))
    const groups = groupBy(free, ({ hash, name }) => hash + labelOf(name))
    for (const file of added) {
      const link = renames.has(file) ? undefined : groups.get(file.hash + labelOf(file.path))?.pop()
      if (link) renames.set(file, link)
    }
  }
  return renames
}

export function planPush({ scan, baseline, options, isExcluded }: Session, links: Map<string, RemoteFile>): PushPlan {
  const skippedAt = noteFinder(scan.skipped)
  const isLeftOut = (key: string): boolean => isExcluded(key) || isReserved(key) || skippedAt(key) !== undefined
  const { synced } = baseline
  const sides = { sender: scan.files, receiver: links, synced, direction: 'push', isLeftOut } as const
  const { writes, deletes, agreed, kept, conflicts } = compare(sides, options)
  if (conflicts.length) {
    const advice = 'Move your copies aside and pull, or overwrite theirs with --force.'
    throw new SyncError('conflict', `Nothing was pushed, since both sides have changed. ${advice}`, conflicts)
  }

  const fileAt = (key: string): LocalFile => scan.files.get(key) as LocalFile
  const removed = new Set(deletes.map((key) => links.get(key) as RemoteFile))
  const added = writes.filter((key) => !links.has(key)).map(fileAt)
  const staying = [...links.values()].filter((link) => !removed.has(link)).map(({ name }) => name)
  const unfit = clashes(
    staying,
    added.map(({ path }) => path),
    false,
  )
  if (unfit.length) {
    const advice = 'Rename them, or remove the old links with --delete.'
    throw new SyncError('refused', `Nothing was pushed, since these could never be pulled. ${advice}`, unfit)
  }
  const lost = [...links].flatMap(([key, link]) =>
    removed.has(link) || (!scan.files.has(key) && synced.get(key) === link.hash && !isLeftOut(key)) ? [link] : [],
  )
  const renames = findRenames(added, lost)

  const edits: Edit[] = []
  const changes: Change[] = []
  const fixed = (name: string, operation: Operation): number => edits.push({ name, operation: () => operation })
  for (const key of writes) {
    const file = fileAt(key)
    const name = file.path
    const path = namePointer(name)
    const former = renames.get(file)
    if (links.has(key)) {
      edits.push({ name, file, operation: (value) => ({ op: 'replace', path: `${path}/file`, value }) })
      changes.push({ action: 'update', name })
    } else if (!former) {
      edits.push({ name, file, operation: (file) => ({ op: 'add', path: '/-', value: { file, name } }) })
      changes.push({ action: 'add', name })
    } else if (removed.delete(former)) {
      fixed(name, { op: 'replace', path: namePointer(former.name, 'name'), value: name })
      changes.push({ action: 'rename', name, from: former.name })
    } else {
      // Beside the old link and with its meta, so that a later --delete completes the rename.
      fixed(name, { op: 'add', path: '/-', value: { file: former.file, name, meta: former.meta } })
      fixed(name, { op: 'move', from: path, path: namePointer(former.name) })
      changes.push({ action: 'add', name, from: former.name })
    }
  }
  for (const { name } of removed) {
    fixed(name, { op: 'remove', path: namePointer(name) })
    changes.push({ action: 'delete', name })
  }
  const outcomes = [...writes, ...deletes].map((key): Outcome => [key, scan.files.get(key)?.hash ?? null])
  return { edits, changes, outcomes, agreed, kept }
}
