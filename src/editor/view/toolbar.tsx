import { ArrowUpDown, LayoutGrid, List, Plus, Redo2, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import type { Json } from '../../client/index.js'
import { asIncoming } from '../shared/dropped.js'
import { Icon } from '../shared/icon.js'
import { IconButton } from '../shared/icon-button.js'
import { PickFiles } from '../shared/pick-files.js'
import { addFiles } from '../state/actions.js'
import { factsOf, liveIn, type Row, sorted, valueIn } from '../state/rows.js'
import { titleOf, useEditor } from './context.js'
import type { Shown } from './use-shown.js'

/** With fewer rows than this, a search box is clutter. */
const SEARCHABLE = 6

/** Sorting is an edit: the order is the collection's. */
function Sort(): VNode {
  const editor = useEditor()
  const { model, say, translator } = editor
  const keys: [by: string, keyOf: (row: Row) => Json | undefined][] = [
    [say('name'), ({ name }) => name],
    [say('size'), (row) => factsOf(row).size],
    [say('type'), (row) => factsOf(row).type],
    ...editor.fields.map(({ key }): (typeof keys)[number] => [titleOf(editor, key), (row) => valueIn(row, key)]),
  ]
  const orders = keys.flatMap(([by, keyOf]) => [
    { label: say('sortUp', { by }), keyOf, sign: 1 as const },
    { label: say('sortDown', { by }), keyOf, sign: -1 as const },
  ])
  function sort({ currentTarget: select }: { currentTarget: HTMLSelectElement }): void {
    const order = orders[select.selectedIndex - 1]
    select.selectedIndex = 0
    if (order) model.edit((rows) => sorted(rows, order.keyOf, order.sign, translator.locale), { said: [['sorted']] })
  }
  // An arrow key on a closed list would sort by the first choice at once.
  function open(event: KeyboardEvent & { currentTarget: HTMLSelectElement }): void {
    if (!event.key.startsWith('Arrow') || !event.currentTarget.showPicker) return
    event.preventDefault()
    event.currentTarget.showPicker()
  }
  return (
    <span class="button quiet square menu" part="button" title={say('sort')}>
      <Icon of={ArrowUpDown} />
      <select aria-label={say('sort')} onChange={sort} onKeyDown={open}>
        <option hidden>{say('sort')}</option>
        {orders.map(({ label }) => (
          <option key={label}>{label}</option>
        ))}
      </select>
    </span>
  )
}

export function Toolbar({ shown, isGrid, onLayout }: { shown: Shown; isGrid: boolean; onLayout(): void }): VNode {
  const { model, say, fields, accept } = useEditor()
  const { rows, history } = model
  const [count, selectable] = [liveIn(rows).length, liveIn(shown.rows).length]
  const isAll = selectable > 0 && shown.selected.length === selectable
  return (
    <div class="bar toolbar" part="toolbar">
      <PickFiles
        accept={accept}
        multiple
        onPick={(files) => addFiles(model, fields, { files: files.map(asIncoming), hidden: 0 })}
      >
        {(open) => (
          <button type="button" class="button" part="button add" onClick={open}>
            <Icon of={Plus} /> {say('addFiles')}
          </button>
        )}
      </PickFiles>
      {rows.length > 0 && (
        <label class="count muted">
          <input
            type="checkbox"
            aria-label={say('selectAll')}
            checked={isAll}
            indeterminate={!isAll && shown.selected.length > 0}
            onChange={() => shown.selectAll(!isAll)}
          />
          {say('fileCount', { count })}
        </label>
      )}
      {(rows.length >= SEARCHABLE || shown.search) && (
        <input
          class="input"
          part="input"
          type="search"
          placeholder={say('find')}
          aria-label={say('find')}
          value={shown.search}
          onInput={(event) => shown.setSearch(event.currentTarget.value)}
        />
      )}
      <span class="tools">
        {(history.canUndo || history.canRedo) && (
          <>
            <IconButton
              icon={Undo2}
              label={say('undo')}
              aria-disabled={!history.canUndo}
              onClick={() => model.step('undo')}
            />
            <IconButton
              icon={Redo2}
              label={say('redo')}
              aria-disabled={!history.canRedo}
              onClick={() => model.step('redo')}
            />
          </>
        )}
        {rows.length > 1 && <Sort />}
        {rows.length > 0 && (
          <IconButton
            icon={isGrid ? List : LayoutGrid}
            label={say(isGrid ? 'showList' : 'showGrid')}
            onClick={onLayout}
          />
        )}
      </span>
    </div>
  )
}
