import { Upload } from 'lucide'
import type { VNode } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { Icon } from '../shared/icon.js'
import { addDropped } from '../state/actions.js'
import { describeTypes } from '../state/file-types.js'
import { liveIn } from '../state/rows.js'
import { useEditor } from './context.js'
import { PasteReview } from './paste-review.js'
import { RowList } from './row-list.js'
import { SelectionBar } from './selection-bar.js'
import { Toolbar } from './toolbar.js'
import { usePaste } from './use-paste.js'
import { useShown } from './use-shown.js'
import { Viewer } from './viewer.js'

function DropZone({ isOver }: { isOver: boolean }): VNode {
  const { model, say } = useEditor()
  const { types, maxFileSize: size, maxCount: count } = model.rules
  const hints = [
    types && !types.includes('*/*') && say('hintTypes', { types: describeTypes(types) }),
    size !== undefined && say('hintFileSize', { size }),
    count !== undefined && say('hintCount', { count }),
  ]
  return (
    // biome-ignore lint/a11y: a larger target for the pointer, beside the button that the keyboard has
    <div
      class="empty zone"
      part="dropzone"
      onClick={({ currentTarget }) => currentTarget.parentElement?.querySelector('button')?.click()}
    >
      <Icon of={Upload} />
      <span>{say(isOver ? 'dropNow' : 'dropHint')}</span>
      <small class="muted">{hints.filter(Boolean).join(' · ')}</small>
    </div>
  )
}

export function Files(): VNode {
  const editor = useEditor()
  const { model, say, fields } = editor
  const frame = useRef<HTMLFieldSetElement>(null)
  const shown = useShown(model)
  const [review, endReview] = usePaste(editor, frame, shown.rows)
  const [isOver, setIsOver] = useState(false)
  const [chosenLayout, setLayout] = useState<string>()
  const [viewed, setViewed] = useState<string>()
  const isLocked = editor.isDisabled || model.isSaving
  // A tile has no room for a conflict's two values.
  const isGrid = (chosenLayout ?? editor.layout) === 'grid' && !model.conflicts.all.length

  function onDrag(event: DragEvent): void {
    if (!event.dataTransfer?.types.includes('Files')) return
    event.preventDefault()
    setIsOver(event.type === 'dragover' && !isLocked)
    if (event.type === 'drop' && !isLocked) addDropped(model, fields, event.dataTransfer)
  }
  function onKeyDown(event: KeyboardEvent): void {
    const key = event.key.toLowerCase()
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !['z', 'y'].includes(key)) return
    if ((event.target as Element).closest('.bar input, .own-undo')) return
    event.preventDefault()
    model.step(key === 'y' || event.shiftKey ? 'redo' : 'undo')
  }
  return (
    <fieldset
      ref={frame}
      class={isOver ? 'files over' : 'files'}
      aria-label={editor.label}
      disabled={isLocked}
      onDragOver={onDrag}
      onDragLeave={onDrag}
      onDrop={onDrag}
      onKeyDown={onKeyDown}
    >
      <Toolbar shown={shown} isGrid={isGrid} onLayout={() => setLayout(isGrid ? 'list' : 'grid')} />
      {shown.rows.length > 0 && (
        <RowList key={isGrid} shown={shown} isGrid={isGrid} onView={({ id }) => setViewed(id)} />
      )}
      {shown.selected.length > 0 && <SelectionBar shown={shown} />}
      {!model.rows.length && <DropZone isOver={isOver} />}
      {model.rows.length > 0 && !shown.rows.length && <p class="empty muted">{say('noMatch')}</p>}
      {viewed && <Viewer rows={liveIn(shown.rows)} id={viewed} onShow={setViewed} />}
      {review && <PasteReview {...review} onClose={endReview} />}
      <p id="move-hint" hidden>
        {say('moveHint')}
      </p>
      <p id="list-hint" hidden>
        {say('listHint')}
      </p>
    </fieldset>
  )
}
