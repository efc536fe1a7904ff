import { Plus, Upload } from 'lucide'
import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import { counted } from '../common/counted.js'
import type { EditorModel } from './model.js'
import { droppedFiles, PickFiles } from './pick-files.js'
import { RowList } from './row-list.js'
import type { Rows } from './rows.js'
import { Icon } from './shared/icon.js'

export interface ViewProps {
  model: EditorModel
  fields: readonly string[]
  accept: string | undefined
  isDisabled: boolean
  /** In a form, the form's own button saves. */
  isInForm: boolean
}

/** With fewer rows than this, a search box is clutter. */
const SEARCHABLE = 12

function Footer({ model, isInForm }: ViewProps): VNode {
  const { progress, isDirty, status } = model
  const isSending = progress && progress.loaded < progress.total
  const save = (): void => void model.save()
  const discard = (): void => void (confirm('Discard your unsaved edits?') && model.discard())
  return (
    <div class="footer">
      <p role="status" class="muted">
        {progress ? 'Saving…' : [status, isDirty && 'Unsaved edits.'].filter(Boolean).join(' ')}
      </p>
      {progress && (
        <progress
          aria-label="Saving"
          {...(isSending && { max: progress.total, value: progress.loaded })}
          key={Boolean(isSending)}
        />
      )}
      {(progress || isDirty) && (
        <button type="button" class="button quiet" onClick={progress ? () => model.cancel() : discard}>
          {progress ? 'Stop' : 'Discard'}
        </button>
      )}
      {!isInForm && (
        <button type="button" class="button primary" aria-disabled={!isDirty || Boolean(progress)} onClick={save}>
          Save
        </button>
      )}
    </div>
  )
}

function Files({ model, rows, fields, accept, isDisabled }: ViewProps & { rows: Rows }): VNode {
  const [search, setSearch] = useState('')
  const [isOver, setIsOver] = useState(false)
  const isLocked = isDisabled || model.progress !== undefined
  const needle = model.failures.length + model.conflicts.length ? '' : search.trim().normalize().toLowerCase()
  // Not on every edit: a row must not vanish while its name is being typed.
  const shown = useMemo(
    () => (needle ? rows.all.filter(({ name }) => name.normalize().toLowerCase().includes(needle)) : rows.all),
    [rows.all, needle],
  )

  function add(files: File[], note = ''): void {
    setSearch('')
    model.edit(() => {
      rows.add(files)
      const entry = rows.all.at(-1)
      if (entry && files.length) model.spotlight = { entry }
      return `Added ${counted(files.length, 'file')}.${note}`
    })
  }
  function onDrag(event: DragEvent): void {
    if (!event.dataTransfer?.types.includes('Files')) return
    event.preventDefault()
    setIsOver(event.type === 'dragover' && !isLocked)
    if (event.type !== 'drop' || isLocked) return
    const { files, hasFolder } = droppedFiles(event.dataTransfer)
    add(files, hasFolder ? ' Folders were left out: drop the files inside them.' : '')
  }
  return (
    <fieldset
      class={isOver ? 'files over' : 'files'}
      aria-label="Files"
      disabled={isLocked}
      onDragOver={onDrag}
      onDragLeave={onDrag}
      onDrop={onDrag}
    >
      <div class="toolbar">
        <PickFiles class="button" accept={accept} multiple onPick={add}>
          <Icon of={Plus} /> Add files
        </PickFiles>
        <span class="muted">{counted(rows.draft.entries.length, 'file')}</span>
        {(rows.all.length >= SEARCHABLE || search) && (
          <input
            class="input"
            type="search"
            placeholder="Find by name"
            aria-label="Find by name"
            value={search}
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
        )}
      </div>
      {shown.length ? (
        <RowList model={model} shown={shown} fields={fields} accept={accept} />
      ) : (
        <p class="empty muted">
          {!needle && <Icon of={Upload} />}
          {needle ? 'No name matches.' : 'Drop files here, or choose Add files.'}
        </p>
      )}
      <p id="move-hint" hidden>
        Drag it, or press the arrow keys.
      </p>
    </fieldset>
  )
}

export function View(props: ViewProps): VNode {
  const { model } = props
  const { rows, notice } = model
  return (
    <div class="editor">
      {rows && <Files {...props} rows={rows} />}
      {!rows && !notice && (
        <p class="empty muted" role="status">
          Loading…
        </p>
      )}
      <div role="alert">{notice && <p class={`notice ${notice.tone}`}>{notice.text}</p>}</div>
      {rows && <Footer {...props} />}
      {!rows && notice && (
        <div class="footer">
          <button type="button" class="button" onClick={() => model.load()}>
            Try again
          </button>
        </div>
      )}
    </div>
  )
}
