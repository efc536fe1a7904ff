import type { CollectionHandle, Draft, Rules, Sheaf } from '../../client/index.js'
import type { SheafEditorEvents } from '../events.js'
import { History } from '../shared/history.js'
import { Previews } from '../shared/previews.js'
import type { Message } from '../translator.js'
import { Attachment } from './attachment.js'
import { Conflicts } from './conflicts.js'
import { explainAt } from './explain.js'
import { type Fault, type Faults, faultsIn } from './faults.js'
import { signatureOf } from './file-types.js'
import { type Opened, open, type Staged, statusOf } from './opening.js'
import { differsFrom, liveIn, type Row, type Rows } from './rows.js'
import { Stash } from './stash.js'
import { Uploads } from './uploads.js'

export interface Host {
  redraw(): void
  emit<Name extends keyof SheafEditorEvents>(name: Name, detail: SheafEditorEvents[Name]): void
  isPrivate(): boolean
  isStaging(): boolean
}

export interface Notice {
  tone: 'danger' | 'warning' | 'plain'
  message: Message
}

/** What the editor holds. Every edit goes through `edit`, and saving is `saver.ts`. */
export class EditorModel {
  readonly collection: CollectionHandle
  readonly uploads: Uploads
  readonly previews: Previews
  readonly stash: Stash
  /** Undefined until it has loaded. */
  draft: Draft | undefined
  rows: Rows = []
  rules: Rules = {}
  /** The version that was last loaded or saved. */
  version: number | undefined
  staged: Staged | undefined
  /** The rows are not those that are saved. */
  hasEdits = false
  faults: Faults = { ofRows: new Map(), ofAll: undefined }
  /** What the server said of a row, for as long as that is not edited. */
  refusals = new WeakMap<Row, Fault[]>()
  conflicts = new Conflicts()
  history = new History<Rows>()
  notice: Notice | undefined
  /** For screen readers, and for what needs no more than a glance. */
  status: Message[] = []
  /** A row to bring into view. A new object each time, so that the same row can be asked for again. */
  spotlight: { id: string } | undefined
  isSaving = false
  /** Loading, and reading files that are being added. A save waits for it. */
  pending: Promise<unknown> = Promise.resolve()
  /** How many of those are still at work. */
  busy = 0
  private opened = ''
  private loads = 0
  private isDrawing = false
  private isPaused = false

  constructor(
    readonly sheaf: Sheaf,
    id: string,
    field: string,
    readonly host: Host,
  ) {
    this.collection = sheaf.collection(id)
    this.previews = new Previews(sheaf)
    this.stash = new Stash(`sheaf-editor ${sheaf.url} ${id} ${field}`)
    this.uploads = new Uploads(this.collection, {
      onProgress: () => this.redrawSoon(),
      onState: (error) => {
        this.stashSoon()
        this.redrawSoon()
        if (error) host.emit('error', { error })
      },
    })
  }

  /** The id of the staged edit that holds just what is shown, or ''. */
  get value(): string {
    return !this.draft ? this.opened : this.staged?.rows === this.rows ? this.staged.id : ''
  }

  /** There are edits that the server does not have. */
  get isDirty(): boolean {
    return this.hasEdits && !this.value
  }

  faultsOf(row: Row): Fault[] {
    const failure = !row.isRemoved && row.attachment?.state === 'failed' && row.attachment.failure
    return [
      ...(this.faults.ofRows.get(row.id) ?? this.refusals.get(row) ?? []),
      ...(failure ? [{ message: failure }] : []),
    ]
  }

  /** The rows that keep it from being saved. */
  get faulty(): Rows {
    return this.rows.filter(
      (row) => this.faults.ofRows.has(row.id) || (row.attachment?.state === 'failed' && !row.isRemoved),
    )
  }

  /** Shows the staged edit `value`, or the present version. It gives way to an edit made while it was loading. */
  load(value = ''): Promise<void> {
    const turn = ++this.loads
    this.opened = value
    const loading = open(this.collection, value, this.stash).then(
      ({ rules, staged, notice, ...opened }) => {
        if (turn !== this.loads) return
        Object.assign(this, { rules, staged, notice: notice && { tone: 'plain', message: notice } })
        this.restart(opened)
        this.host.emit('load', { version: opened.draft.version })
        if (this.isDirty) this.host.emit('change', { dirty: true })
      },
      (error) => (turn === this.loads ? this.fail(error) : undefined),
    )
    return this.awaiting(loading)
  }

  retryLoad(): Promise<void> {
    return this.load(this.opened)
  }

  /** Goes on from another draft, whose rows cannot be undone into the last one's. */
  restart({ draft, rows }: Pick<Opened, 'draft' | 'rows'>): void {
    Object.assign(this, { draft, rows, version: draft.version, history: new History(), conflicts: new Conflicts() })
    this.refresh()
  }

  async discard(value = ''): Promise<void> {
    this.stash.clear()
    this.status = []
    await this.load(value)
    this.host.emit('change', { dirty: this.isDirty })
  }

  /** Someone has saved this version. It may be the backend, with these very edits. */
  async noteVersion(version: number): Promise<void> {
    if (version <= (this.version ?? -1)) return
    const isOwn = this.value && (await statusOf(this.collection, this.value).catch(() => {})) === 'committed'
    if (!this.hasEdits || (isOwn && this.value)) return this.hasEdits ? this.discard() : this.load()
    this.notice ??= { tone: 'plain', message: ['othersSaved'] }
    this.host.redraw()
  }

  /** `said` is words on what it did. Edits in a row of one `group` are undone together. */
  edit(change: (rows: Rows) => Rows, { said = [], group }: { said?: Message[]; group?: string } = {}): void {
    if (!this.draft || this.isSaving) return
    const rows = change(this.rows)
    if (rows !== this.rows) this.history.leave(this.rows, group)
    this.show(rows, said)
  }

  step(direction: 'undo' | 'redo'): void {
    const rows = this.isSaving ? undefined : this.history.step(direction, this.rows)
    if (rows) this.show(rows, [[direction === 'undo' ? 'undone' : 'redone']])
  }

  /** Looks at files as the rules need, and hands them to `take`. One that a reload lost goes on with its upload. */
  attach(files: readonly File[], take: (attachments: Attachment[]) => void): Promise<void> {
    const lost = this.rows.flatMap(({ attachment }) =>
      attachment?.state === 'failed' && !attachment.bytes ? attachment : [],
    )
    const attachments = files.map((file) => {
      const attachment = new Attachment(file, file)
      attachment.id = lost.find(({ facts }) => JSON.stringify(facts) === JSON.stringify(attachment.facts))?.id
      return attachment
    })
    if (!this.rules.types) return Promise.resolve(take(attachments))
    const looks = attachments.map(async (attachment) => {
      attachment.signature = await signatureOf(attachment.bytes as File)
    })
    return this.awaiting(Promise.all(looks).then(() => take(attachments)))
  }

  awaiting<T>(work: Promise<T>): Promise<T> {
    this.busy++
    this.pending = Promise.allSettled([this.pending, work]).then(() => this.busy--)
    return work
  }

  /** Judges the rows, and sends the files that pass. */
  refresh(): void {
    const { rows, draft, host } = this
    if (!draft) return
    this.hasEdits = differsFrom(rows, draft.saved)
    this.faults = faultsIn(rows, draft.saved, this.rules, host.isStaging())
    const passes = ({ id }: Row): boolean => !this.faults.ofRows.get(id)?.some(({ column }) => column === undefined)
    const wanted = liveIn(rows).flatMap((row) => (row.attachment && passes(row) ? row.attachment : []))
    if (!this.isPaused) this.uploads.want([...new Set(wanted)], host.isStaging())
    this.stashSoon()
    host.redraw()
  }

  /** While it is not in the page. */
  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused
    if (!isPaused) this.refresh()
    else {
      this.uploads.pause()
      this.stash.flush()
    }
  }

  async fail(error: unknown): Promise<void> {
    this.notice = { tone: 'danger', message: await explainAt(this.sheaf.url, error) }
    this.host.redraw()
    this.host.emit('error', { error })
  }

  redrawSoon(): void {
    if (this.isDrawing) return
    this.isDrawing = true
    setTimeout(() => {
      this.isDrawing = false
      this.host.redraw()
    }, 50)
  }

  private show(rows: Rows, said: Message[]): void {
    this.loads++
    Object.assign(this, { rows, status: said })
    const isPast =
      this.notice?.message[0] === 'refused'
        ? !rows.some((row) => this.refusals.has(row))
        : this.notice?.message[0] === 'restored'
    if (isPast) this.notice = undefined
    this.refresh()
    this.host.emit('change', { dirty: this.isDirty })
  }

  private stashSoon(): void {
    const about = { version: this.version as number, opened: this.opened, staged: this.staged?.id ?? '' }
    this.stash.keep(this.rows, this.hasEdits ? about : undefined)
  }
}
