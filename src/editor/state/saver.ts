import {
  type Batch,
  ConflictError,
  type Draft,
  type Progress,
  RefusedError,
  type StagedEdit,
} from '../../client/index.js'
import { groupBy } from '../../common/group-by.js'
import type { Fault } from './faults.js'
import type { EditorModel } from './model.js'
import { carryOver, statusOf } from './opening.js'
import { giveTo, NAME, rowsOf } from './rows.js'

type Options = { signal: AbortSignal; onProgress(progress: Progress): void; private?: boolean }

/** Saves or stages what a model holds. It does not reject: a failure is shown, and every edit stays. */
export class Saver {
  /** Of the bytes that travel with the patch. */
  progress: Progress | undefined
  private saving: Promise<Batch | undefined> | undefined
  private staging: Promise<StagedEdit | undefined> | undefined
  private stopper = new AbortController()

  constructor(private readonly model: EditorModel) {}

  /** Resolves when neither is under way. */
  get idle(): Promise<unknown> {
    return Promise.all([this.saving, this.staging])
  }

  save(): Promise<Batch | undefined> {
    this.saving ??= this.commit(this.staging).finally(() => {
      this.saving = undefined
    })
    return this.saving
  }

  stage(): Promise<StagedEdit | undefined> {
    this.staging ??= this.stageNow(this.saving).finally(() => {
      this.staging = undefined
    })
    return this.staging
  }

  stop(): void {
    this.stopper.abort()
  }

  private async commit(earlier: unknown): Promise<Batch | undefined> {
    const { model } = this
    await Promise.all([earlier, model.pending])
    if (!model.hasEdits) return undefined
    return this.run(async (draft, options) => {
      const batch = await draft.commit(options)
      Object.assign(model, { hasEdits: false, version: batch.version, status: [['saved']] })
      model.stash.clear()
      await model.load()
      // A spent draft cannot be edited, so if the new version did not load there is nothing to show.
      if (model.draft === draft) model.draft = undefined
      model.host.emit('save', batch)
      return batch
    })
  }

  private async stageNow(earlier: unknown): Promise<StagedEdit | undefined> {
    const { model } = this
    await Promise.all([earlier, model.pending])
    if (!model.draft) await model.retryLoad()
    return this.run(async (draft, options) => {
      const staged = await draft.stage(options)
      Object.assign(model, { staged: { id: staged.id, rows: model.rows }, status: [] })
      model.refresh()
      model.host.emit('stage', staged)
      return staged
    })
  }

  private async run<T>(write: (draft: Draft, options: Options) => Promise<T>): Promise<T | undefined> {
    const { model } = this
    if (!model.draft) return undefined
    this.stopper = new AbortController()
    const { signal } = this.stopper
    const onProgress = (progress: Progress): void => {
      this.progress = progress
      model.redrawSoon()
    }
    Object.assign(model, { isSaving: true, refusals: new WeakMap(), notice: undefined, status: [] })
    model.host.redraw()
    try {
      await this.catchUp()
      for (let mayBeLost = true; await this.isReady(signal); mayBeLost = false)
        try {
          const answer = await write(model.draft, { signal, onProgress, private: model.host.isPrivate() || undefined })
          model.host.emit('change', { dirty: false })
          return answer
        } catch (error) {
          if (!mayBeLost || !this.takeBackLost(error)) throw error
        }
    } catch (error) {
      if (signal.aborted) model.notice = { tone: 'plain', message: ['stopped'] }
      else if (error instanceof ConflictError) this.showConflicts(error.conflicts)
      else if (!(error instanceof RefusedError && this.showRefusal(error))) await model.fail(error)
    } finally {
      model.isSaving = false
      this.progress = undefined
      model.host.redraw()
    }
    return undefined
  }

  /** A page that sends its form by script stays open while the backend commits. */
  private async catchUp(): Promise<void> {
    const { model } = this
    const { collection, staged } = model
    if (!staged?.rows || (await statusOf(collection, staged.id)) !== 'committed') return
    const carried = await carryOver(collection, staged.rows, model.rows)
    model.staged = undefined
    model.restart(carried)
  }

  /** Waits for the uploads, and settles the conflicts. If so, the draft holds the rows. */
  private async isReady(signal: AbortSignal): Promise<boolean> {
    const { model } = this
    const isSound = (): boolean => !model.faulty.length && !model.faults.ofAll
    if (isSound()) await model.uploads.settled(signal)
    if (!isSound()) {
      model.spotlight = model.faulty[0] && { id: model.faulty[0].id }
      model.host.emit('error', { error: new Error('Some files, or their fields, are not valid. Nothing was saved.') })
      return false
    }
    const draft = model.draft as Draft
    giveTo(draft, model.rows)
    if (!model.conflicts.all.length) return true
    const open = await draft.rebase((conflict) => model.conflicts.choiceFor(conflict), { signal })
    if (open.length) {
      this.showConflicts(open)
      return false
    }
    model.restart({ draft, rows: rowsOf(draft, model.rows) })
    return this.isReady(signal)
  }

  /** Files that went ahead are collected after a day. */
  private takeBackLost(error: unknown): boolean {
    const failures = error instanceof RefusedError ? error.failures : []
    const lost = new Set(failures.map(({ code, entry }) => code === 'unknown_file' && entry?.id))
    const attachments = this.model.rows.flatMap(({ id, attachment }) => (lost.has(id) && attachment) || [])
    for (const attachment of attachments) attachment.lose()
    this.model.refresh()
    return attachments.length > 0
  }

  private showConflicts(found: ConflictError['conflicts']): void {
    const { model } = this
    model.conflicts.add(found)
    const { open, all } = model.conflicts
    model.notice = { tone: 'warning', message: ['conflicts', { count: open.length }] }
    model.spotlight = open[0]?.entry && { id: open[0].entry.id }
    model.host.emit('conflict', { conflicts: all })
  }

  /** False if no row is to blame. */
  private showRefusal(error: RefusedError): boolean {
    const { model } = this
    const byRow = groupBy(error.failures, ({ entry }) => entry?.id ?? '')
    const blamed = model.rows.filter(({ id }) => byRow.has(id))
    if (!blamed[0]) return false
    for (const row of blamed) {
      const distinct = new Map(byRow.get(row.id)?.map((failure) => [failure.detail, failure]))
      const faults = [...distinct.values()].map(
        ({ detail, code, rule = '' }): Fault => ({
          message: ['serverSays', { detail, code, rule }],
          column: code.includes('name') ? NAME : undefined,
        }),
      )
      model.refusals.set(row, faults)
    }
    Object.assign(model, { notice: { tone: 'danger', message: ['refused'] }, spotlight: { id: blamed[0].id } })
    model.host.emit('error', { error })
    return true
  }
}
