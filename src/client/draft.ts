import { clone, mergePatch } from '../common/json.js'
import { matchLinks } from '../patch/merge/tracks.js'
import { DEFAULT_NAME_BYTES, freeName, nameKey, toValidName } from '../patch/names.js'
import { randomToken } from './body.js'
import type { EditOptions, Snapshot, StageOptions, View, WithParts } from './collection-options.js'
import { DraftFiles, partsOf, type Source } from './draft-files.js'
import { patchSteps, type Step } from './draft-patch.js'
import { rebased } from './draft-rebase.js'
import type { DraftUploads, Write } from './draft-uploads.js'
import { type EditableEntry, type Entry, plainLink } from './entry.js'
import { ConflictError, type EntryConflict, RefusedError } from './errors.js'
import type { RequestOptions } from './transport.js'
import type { Batch, Conflict, JsonObject, Link, MetaInput, Operation, StagedEdit } from './types.js'

export type { Source }

/** An entry, its present name, or its index. */
export type EntryRef = Entry | string | number

export interface AddOptions {
  /** Left out, it is the file's name, made valid and free. */
  name?: string
  meta?: MetaInput
  /** An index. Left out, at the end. */
  at?: number
}

/** A copy, as the server would get it: a Date is its text, and an undefined member is gone. */
const asJson = (meta: MetaInput): JsonObject => JSON.parse(JSON.stringify(meta))

/** What a draft needs of its collection. */
export interface DraftTarget {
  read(view: View): Promise<Snapshot>
  patch(operations: readonly Operation[], options: EditOptions & WithParts): Promise<Batch>
  stage(operations: readonly Operation[], options: StageOptions & WithParts): Promise<StagedEdit>
}

/** Edits that are held until `commit` saves them all, with their new bytes, in one transaction. */
export class Draft<Saved extends Link = Link> {
  private list: EditableEntry[]
  private gone: EditableEntry[] = []
  private nextId = 0
  private readonly files = new DraftFiles(() => this.newId())
  private staging: Promise<unknown> = Promise.resolve()
  private attempt: { request: string; key: string } | undefined
  private isCommitted = false

  constructor(
    private readonly collection: DraftTarget,
    private base: Snapshot,
    private readonly isExpanded = false,
    private readonly uploads?: DraftUploads,
  ) {
    this.list = base.links.map((original) => ({ id: this.newId(), ...clone(plainLink(original)), original }))
  }

  /** A draft of `base` that has been edited into `links`. */
  static async reopen(
    collection: DraftTarget,
    base: Snapshot,
    links: Link[],
    isExpanded?: boolean,
    uploads?: DraftUploads,
  ): Promise<Draft> {
    const draft = new Draft(collection, base, isExpanded, uploads)
    const saved = draft.list
    const matches = await matchLinks(base.links, links)
    draft.list = links.map((link, index) => {
      const entry = saved[matches[index] as number]
      if (link.file !== entry?.file) draft.files.details.set(link.file, link.details)
      return Object.assign(entry ?? { id: draft.newId() }, plainLink(link), draft.files.withFile(link.file))
    })
    const kept = new Set(matches)
    draft.gone = saved.filter((_, index) => !kept.has(index))
    return draft
  }

  /** The version that it is an edit of. */
  get version(): number {
    return this.base.version
  }

  /** The links of that version. */
  get saved(): readonly Saved[] {
    return this.base.links as Saved[]
  }

  get entries(): readonly Entry<Saved>[] {
    return this.list as Entry<Saved>[]
  }

  /** Saved links that it removes. */
  get removed(): readonly Entry<Saved>[] {
    return this.gone as Entry<Saved>[]
  }

  get isDirty(): boolean {
    return !this.isCommitted && this.steps().length > 0
  }

  find(name: string): Entry<Saved> | undefined {
    const key = nameKey(name)
    return (
      this.entries.find((entry) => entry.name === name) ?? this.entries.find((entry) => nameKey(entry.name) === key)
    )
  }

  add(source: Source, { name, meta = {}, at = this.list.length }: AddOptions = {}): Entry {
    const ownName = (source as { name?: string } | undefined)?.name
    const entry = {
      id: this.newId(),
      name: name ?? this.freeName(ownName || 'file'),
      meta: asJson(meta),
      ...this.files.fileOf(source),
    }
    this.list.splice(at, 0, entry)
    return entry
  }

  /** Gives a link another file. It keeps its name, place and `meta`. */
  replace(ref: EntryRef, source: Source): Entry {
    return Object.assign(this.get(ref), this.files.fileOf(source))
  }

  rename(ref: EntryRef, name: string): Entry {
    return Object.assign(this.get(ref), { name })
  }

  setMeta(ref: EntryRef, meta: MetaInput): Entry {
    return Object.assign(this.get(ref), { meta: asJson(meta) })
  }

  /** Changes some keys of `meta`, as a merge patch: null removes one. */
  updateMeta(ref: EntryRef, changes: MetaInput): Entry {
    return this.setMeta(ref, mergePatch(this.get(ref).meta, asJson(changes)) as JsonObject)
  }

  /** `to` is its index afterwards. */
  move(ref: EntryRef, to: number): Entry {
    const entry = this.take(ref)
    this.list.splice(to, 0, entry)
    return Object.assign(entry, { wasMoved: true })
  }

  remove(ref: EntryRef): Entry {
    const entry = this.take(ref)
    if (entry.original) this.gone.push(entry)
    return entry
  }

  /** Takes back a removal. The entry returns to the side of the link that it followed. */
  restore(entry: Entry): Entry {
    if (!this.gone.includes(entry)) throw new RangeError(`"${entry.name}" has not been removed from this draft.`)
    const earlier = new Set(this.base.links.slice(0, this.base.links.indexOf(entry.original as Link)))
    const before = this.list.findLastIndex(({ original, wasMoved }) => original && !wasMoved && earlier.has(original))
    this.gone = this.gone.filter((other) => other !== entry)
    this.list.splice(before + 1, 0, entry)
    return entry
  }

  /** Makes it hold copies of these, for a caller that keeps the entries' states itself, as for undo. */
  setEntries(entries: readonly Entry[], removed: readonly Entry[]): void {
    this.list = entries.map((entry) => this.files.adopt(entry))
    this.gone = removed.map((entry) => this.files.adopt(entry))
  }

  /** What `commit` would send. */
  toPatch(): Operation[] {
    return this.steps().map(({ operation }) => operation)
  }

  /**
   * Saves it, merged with whatever others have saved. After a failure every edit is still here. After a NetworkError,
   * calling it again cannot save twice. After a success the draft is spent: open another.
   */
  async commit(options: Omit<EditOptions, 'ifMatch'> = {}): Promise<Batch> {
    const batch = await this.send('commit', options, (patch, all) => this.collection.patch(patch, all))
    this.isCommitted = !options.dryRun
    return batch
  }

  /**
   * Hands it to the server, where it waits for a commit. The draft stays usable, and each call makes a new staged edit
   * of all that it holds. Entries whose bytes have been sent name their files from then on, so none is sent twice.
   */
  stage(options: Omit<StageOptions, 'ifMatch'> = {}): Promise<StagedEdit> {
    // One at a time, or a double click would send the bytes twice.
    const next = this.staging.then(() =>
      this.send(
        'stage',
        options,
        (patch, all) => this.collection.stage(patch, all),
        (patch, { results }) => {
          this.attempt = undefined
          this.files.nameSent([...this.list, ...this.gone], patch, results)
        },
      ),
    )
    this.staging = next.catch(() => {})
    return next
  }

  /**
   * Brings in what others have saved, and keeps these edits on top. `choose` settles each conflict. If it leaves any open,
   * the draft stays as it was and those are returned. Of two links that reached one name, the loser's is numbered.
   */
  async rebase(
    choose: (conflict: EntryConflict) => 'yours' | 'theirs' | undefined = () => undefined,
    options: RequestOptions = {},
  ): Promise<EntryConflict[]> {
    const current = await this.collection.read({ ...options, expand: this.isExpanded })
    const tied = (conflict: Conflict): EntryConflict => ({ ...conflict, entry: this.entryIn(conflict) })
    const edits = { base: this.base.links, list: this.list, gone: this.gone }
    const outcome = await rebased(edits, current.links, this.files, (conflict) => choose(tied(conflict)))
    if ('conflicts' in outcome) return outcome.conflicts.map(tied)
    Object.assign(this, outcome, { base: current })
    return []
  }

  private async send<T>(
    kind: 'commit' | 'stage',
    options: EditOptions,
    write: Write<T>,
    onSent?: (patch: Operation[], answer: T) => void,
  ): Promise<T> {
    if (this.isCommitted) throw new Error('This draft has been committed. Open another with edit().')
    const steps = this.steps()
    const patch = steps.map(({ operation }) => operation)
    const request = JSON.stringify([kind, this.version, patch, options.private, options.temporary])
    if (this.attempt?.request !== request) this.attempt = { request, key: randomToken() }
    const idempotencyKey = options.idempotencyKey ?? this.attempt.key
    const parts = partsOf(this.list)
    try {
      const all = { ...options, idempotencyKey, base: this.version, parts }
      // A caller's key may be repeated by another draft, whose files would have other ids.
      const uploads = options.idempotencyKey === undefined ? this.uploads : undefined
      const answer = await (uploads ? uploads.save(patch, all, write) : write(patch, all))
      onSent?.(patch, answer)
      return answer
    } catch (error) {
      if (error instanceof RefusedError) {
        for (const fault of [...error.failures, ...error.violations]) fault.entry = steps[fault.index ?? -1]?.entry
        if (this.files.takeBackLost(error)) return this.send(kind, options, write, onSent)
      }
      if (error instanceof ConflictError)
        for (const conflict of error.conflicts) conflict.entry = this.entryIn(conflict)
      throw error
    }
  }

  private steps(): Step[] {
    return patchSteps(this.base.links, this.list, this.gone)
  }

  private entryIn({ name }: Conflict): Entry | undefined {
    return [...this.list, ...this.gone].find(({ original }) => original?.name === name) ?? this.find(name)
  }

  private newId(): string {
    return String(this.nextId++)
  }

  private get(ref: EntryRef): EditableEntry {
    const entry =
      typeof ref === 'string'
        ? this.find(ref)
        : typeof ref === 'number'
          ? this.list[ref]
          : this.list.find((other) => other === ref)
    if (entry) return entry
    throw new RangeError(`This draft has no entry ${JSON.stringify(typeof ref === 'object' ? ref.name : ref)}.`)
  }

  private take(ref: EntryRef): EditableEntry {
    return this.list.splice(this.list.indexOf(this.get(ref)), 1)[0] as EditableEntry
  }

  private freeName(fileName: string): string {
    const taken = new Set(this.list.map(({ name }) => nameKey(name)))
    return freeName(toValidName(fileName, DEFAULT_NAME_BYTES), (key) => taken.has(key))
  }
}
