import {
  type Batch,
  ConflictError,
  type Entry,
  type EntryConflict,
  type Failure,
  type Progress,
  RefusedError,
  type Sheaf,
  SheafError,
} from '../client/index.js'
import { counted } from '../common/counted.js'
import { Rows } from './rows.js'
import { messageOf } from './shared/format.js'

export type Choice = 'yours' | 'theirs'

export interface EditorEvents {
  load: { version: number }
  change: { dirty: boolean }
  save: Batch
  conflict: { conflicts: EntryConflict[] }
  error: { error: unknown }
}

interface Host {
  redraw(): void
  emit<Name extends keyof EditorEvents>(name: Name, detail: EditorEvents[Name]): void
  isPrivate(): boolean
}

/** A choice holds only for the values that it was made between. */
const conflictId = ({ name, kind, pointer, theirs }: EntryConflict): string =>
  JSON.stringify([name, kind, pointer, kind === 'place' || theirs])

/** The editor's state, and what happens when it loads and saves. */
export class EditorModel {
  rows: Rows | undefined
  isDirty = false
  /** Set while it saves. */
  progress: Progress | undefined
  notice: { tone: 'danger' | 'warning' | 'plain'; text: string } | undefined
  /** For screen readers, and for what needs no more than a glance. */
  status = ''
  failures: Failure[] = []
  conflicts: EntryConflict[] = []
  /** A row to bring into view. A new object each time, so that the same row can be asked for again. */
  spotlight: { entry: Entry } | undefined
  /** The version that was last loaded or saved. */
  version: number | undefined
  private readonly choices = new Map<string, Choice>()
  private saving: Promise<Batch | undefined> | undefined
  private upload: AbortController | undefined
  private loads = 0

  constructor(
    readonly sheaf: Sheaf,
    readonly collection: string,
    private readonly host: Host,
  ) {}

  /** Shows the present version. It gives way to an edit made while it was loading. */
  async load(): Promise<void> {
    const turn = ++this.loads
    try {
      const draft = await this.sheaf.collection(this.collection).edit({ expand: true })
      if (turn !== this.loads) return
      Object.assign(this, {
        rows: new Rows(draft),
        version: draft.version,
        isDirty: false,
        failures: [],
        conflicts: [],
        notice: undefined,
      })
      this.host.redraw()
      this.host.emit('load', { version: draft.version })
    } catch (error) {
      if (turn === this.loads) this.fail(error)
    }
  }

  async discard(): Promise<void> {
    await this.load()
    this.host.emit('change', { dirty: this.isDirty })
  }

  /** Someone has saved this version. */
  async noteVersion(version: number): Promise<void> {
    await this.saving
    if (version <= (this.version ?? -1)) return
    if (!this.isDirty) return this.load()
    this.notice ??= { tone: 'plain', text: 'Someone else has saved changes. Yours will be merged with theirs.' }
    this.host.redraw()
  }

  /** Every edit goes through here. `change` may return words on what it did. */
  edit(change: (rows: Rows) => unknown, entry?: Entry): void {
    if (!this.rows || this.progress) return
    this.loads++
    const said = change(this.rows)
    this.status = typeof said === 'string' ? said : ''
    this.isDirty = this.rows.draft.isDirty
    if (entry && this.failures.length) {
      this.failures = this.failures.filter((failure) => failure.entry !== entry)
      if (!this.failures.length) this.notice = undefined
    }
    this.host.redraw()
    this.host.emit('change', { dirty: this.isDirty })
  }

  choiceFor(conflict: EntryConflict): Choice | undefined {
    return this.choices.get(conflictId(conflict))
  }

  choose(conflict: EntryConflict, choice: Choice): void {
    this.choices.set(conflictId(conflict), choice)
    this.host.redraw()
  }

  /** The batch, or undefined if nothing was saved. It does not reject: a failure is shown, and every edit stays. */
  save(): Promise<Batch | undefined> {
    this.saving ??= this.commit().finally(() => {
      Object.assign(this, { saving: undefined, progress: undefined })
      this.host.redraw()
    })
    return this.saving
  }

  cancel(): void {
    this.upload?.abort(new Error('Saving was stopped. Your edits are still here.'))
  }

  private async commit(): Promise<Batch | undefined> {
    const { rows } = this
    if (!rows || !this.isDirty) return undefined
    this.upload = new AbortController()
    const { signal } = this.upload
    const onProgress = (progress: Progress): void => {
      this.progress = progress
      this.host.redraw()
    }
    Object.assign(this, { failures: [], notice: undefined, status: '' })
    onProgress({ loaded: 0, total: 0 })
    try {
      if (this.conflicts.length) {
        const open = await rows.draft.rebase((conflict) => this.choiceFor(conflict), { signal })
        if (open.length)
          return this.showConflicts([...this.conflicts.filter((known) => this.choiceFor(known)), ...open])
        this.conflicts = []
        this.choices.clear()
        rows.refresh()
      }
      const batch = await rows.draft.commit({ signal, onProgress, private: this.host.isPrivate() || undefined })
      Object.assign(this, { isDirty: false, version: batch.version, status: 'Saved.' })
      await this.load()
      // A spent draft cannot be edited, so if the new version did not load there is nothing to show.
      if (this.rows === rows) this.rows = undefined
      this.host.emit('save', batch)
      this.host.emit('change', { dirty: false })
      return batch
    } catch (error) {
      return error instanceof ConflictError ? this.showConflicts(error.conflicts) : this.fail(error)
    }
  }

  private showConflicts(conflicts: EntryConflict[]): undefined {
    const open = conflicts.filter((conflict) => !this.choiceFor(conflict))
    const text = `Someone else changed the same ${open.length === 1 ? 'thing' : `${open.length} things`}. Choose what to keep, then save again.`
    Object.assign(this, {
      conflicts,
      notice: { tone: 'warning', text },
      spotlight: open[0]?.entry && { entry: open[0].entry },
    })
    this.host.emit('conflict', { conflicts })
  }

  private fail(error: unknown): undefined {
    const failures = error instanceof RefusedError ? error.failures : []
    const entry = failures[0]?.entry
    const isExpired = error instanceof SheafError && error.status === 401
    const reason = isExpired ? 'The key for this page is not valid, or has expired.' : messageOf(error)
    const text = entry
      ? `Nothing was saved: ${counted(failures.length, 'edit')} could not be applied. Mend what is marked, and save again.`
      : reason
    Object.assign(this, { failures, notice: { tone: 'danger', text }, spotlight: entry && { entry } })
    this.host.redraw()
    this.host.emit('error', { error })
  }
}
