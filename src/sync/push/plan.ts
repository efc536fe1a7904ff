import type { JsonObject, Operation } from '../../client/index.js'
import { groupBy } from '../../common/group-by.js'
import { isObject } from '../../common/json.js'
import { baseName, nameKey, splitExtension } from '../../patch/names.js'
import { namePointer } from '../../patch/pointer.js'
import { ARCHIVE_KEY, archiveMeta, kindOf } from '../archive.js'
import { type Comparison, compare, leftOutBy, outcomeOf } from '../compare.js'
import type { LocalFile } from '../folder/scan.js'
import type { Outcome } from '../folder/state.js'
import { clashes } from '../names.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import { type Change, SyncError } from '../types.js'

/** `file` is set where the operation needs bytes, and `operation` then takes the reference to them. */
export interface Edit {
  name: string
  file?: LocalFile
  /** It takes the place of a private file, and must not publish that. */
  isPrivate?: boolean
  isNew?: boolean
  operation(reference: string): Operation
}

export interface PushPlan extends Pick<Comparison, 'agreed' | 'kept'> {
  edits: Edit[]
  changes: Change[]
  outcomes: Outcome[]
  removed: RemoteFile[]
  /** The links whose files go on standing for files of the folder. */
  reused: RemoteFile[]
}

/** Pairs new files with links that the folder has lost and that have their bytes: first those of the same base name. */
function findRenames(added: LocalFile[], lost: RemoteFile[]): Map<LocalFile, RemoteFile> {
  const renames = new Map<LocalFile, RemoteFile>()
  for (const labelOf of lost.length ? [(name: string) => nameKey(baseName(name)), () => ''] : []) {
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

const extensionOf = (name: string): string => splitExtension(name)[1].toLowerCase()

/** Turns what differs into operations. */
class PatchWriter {
  readonly edits: Edit[] = []

  constructor(private readonly session: Session) {}

  add(file: LocalFile, former?: RemoteFile, keepsFile = false): void {
    const archived = this.session.options.archive && { [ARCHIVE_KEY]: archiveMeta(file) }
    const meta: JsonObject | undefined = former || archived ? { ...former?.meta, ...archived } : undefined
    const operation = (reference: string): Operation => ({
      op: 'add',
      path: '/-',
      value: { file: reference, name: this.session.prefix + file.path, meta },
    })
    if (former && keepsFile) this.fixed(file.path, operation(former.file))
    else this.edits.push({ name: file.path, file, isPrivate: former?.isPrivate, isNew: true, operation })
    if (former) this.fixed(file.path, { op: 'move', from: this.pointer(file.path), path: this.pointer(former.name) })
  }

  replace(file: LocalFile, link: RemoteFile): void {
    const path = this.pointer(file.path, 'file')
    this.edits.push({
      name: file.path,
      file,
      isPrivate: link.isPrivate,
      operation: (value) => ({ op: 'replace', path, value }),
    })
    const kept = link.meta[ARCHIVE_KEY]
    // The time was that of the old bytes.
    if (!this.session.options.archive && isObject(kept) && 'modified' in kept)
      this.fixed(file.path, { op: 'remove', path: this.pointer(file.path, 'meta', ARCHIVE_KEY, 'modified') })
    this.touch(file)
  }

  rename(file: LocalFile, former: RemoteFile): void {
    this.fixed(file.path, {
      op: 'replace',
      path: this.pointer(former.name, 'name'),
      value: this.session.prefix + file.path,
    })
    this.touch(file)
  }

  touch(file: LocalFile): void {
    if (this.session.options.archive)
      this.fixed(file.path, { op: 'add', path: this.pointer(file.path, 'meta', ARCHIVE_KEY), value: archiveMeta(file) })
  }

  remove({ name }: RemoteFile): void {
    this.fixed(name, { op: 'remove', path: this.pointer(name) })
  }

  private pointer(name: string, ...inner: string[]): string {
    return namePointer(this.session.prefix + name, ...inner)
  }

  private fixed(name: string, operation: Operation): void {
    this.edits.push({ name, operation: () => operation })
  }
}

export function planPush(session: Session, links: Map<string, RemoteFile>): PushPlan {
  const { scan, baseline, options } = session
  const { writes, deletes, touches, agreed, kept, conflicts } = compare(session, links, 'push')
  if (conflicts.length) {
    const advice = 'Move your copies aside and pull, or overwrite theirs with --force.'
    throw new SyncError('conflict', `Nothing was pushed, since both sides have changed. ${advice}`, conflicts)
  }

  const fileAt = (key: string): LocalFile => scan.files.get(key) as LocalFile
  const removed = new Set(deletes.map((key) => links.get(key) as RemoteFile))
  const added = writes.filter((key) => !links.has(key)).map(fileAt)
  const staying = added.length ? [...links.values()].filter((link) => !removed.has(link)).map(({ name }) => name) : []
  const unfit = clashes(
    staying,
    added.map(({ path }) => path),
    false,
  )
  if (unfit.length) {
    const advice = 'Rename them, or remove the old links with --delete.'
    throw new SyncError('refused', `Nothing was pushed, since these could never be pulled. ${advice}`, unfit)
  }
  const isLeftOut = leftOutBy(session, links, 'push')
  const isLost = (key: string, link: RemoteFile): boolean =>
    removed.has(link) || (!scan.files.has(key) && baseline.synced.get(key) === link.hash && !isLeftOut(key))
  const renames = findRenames(
    added,
    added.length ? [...links].flatMap(([key, link]) => (isLost(key, link) ? link : [])) : [],
  )

  const writer = new PatchWriter(session)
  const changes: Change[] = []
  const reused = [...agreed.map(([key]) => key), ...touches].flatMap((key) => links.get(key) ?? [])
  for (const key of writes) {
    const [file, link] = [fileAt(key), links.get(key)]
    const [name, former] = [file.path, renames.get(file)]
    // A file's type comes from its extension, so under another one it must be another file.
    const keepsFile = former !== undefined && extensionOf(name) === extensionOf(former.name)
    const isRename = former !== undefined && removed.delete(former)
    if (keepsFile) reused.push(former)
    if (link) writer.replace(file, link)
    else if (isRename && keepsFile) writer.rename(file, former)
    // Beside the old link and with its meta, so that a later --delete completes a rename.
    else writer.add(file, former, keepsFile)
    if (isRename && !keepsFile) writer.remove(former)
    changes.push({ action: link ? 'update' : isRename ? 'rename' : 'add', name, ...(former && { from: former.name }) })
  }
  for (const file of touches.map(fileAt)) {
    writer.touch(file)
    changes.push({ action: 'update', name: file.path })
  }
  for (const link of removed) {
    writer.remove(link)
    changes.push({ action: 'delete', name: link.name })
  }
  for (const [key, { hash }] of options.archive ? [] : links)
    if (kindOf(hash) === 'symlink' && scan.files.has(key))
      kept.push({ name: key, reason: 'a symlink in the collection, which only --archive replaces' })
  const outcomes = [...writes, ...touches, ...deletes].map((key) => outcomeOf(session, key, scan.files.get(key)))
  return { edits: writer.edits, changes, outcomes, agreed, kept, removed: [...removed], reused }
}
