import { ArrowDownToLine, ArrowUpToLine, Pencil, Trash2, X } from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Json } from '../../client/index.js'
import { FieldInput } from '../shared/field-input.js'
import { fieldOf } from '../shared/fields.js'
import { Icon } from '../shared/icon.js'
import { IconButton } from '../shared/icon-button.js'
import { idsOf, removeRows } from '../state/actions.js'
import { changed, moved, type Rows, withValue } from '../state/rows.js'
import { titleOf, useEditor } from './context.js'
import type { Shown } from './use-shown.js'

function SetField({ rows, keys }: { rows: Rows; keys: string[] }): VNode {
  const editor = useEditor()
  const { model, say } = editor
  const [{ key, value }, setChoice] = useState<{ key: string; value?: Json }>({ key: keys[0] as string })
  const field = fieldOf(key, model.rules.meta)
  const [title, count] = [titleOf(editor, key), rows.length]
  const apply = (): void => {
    const given = value ?? (field.kind === 'checkbox' ? false : undefined)
    model.edit((all) => changed(all, idsOf(rows), (row) => withValue(row, key, given)), {
      said: [['fieldSet', { field: title, count }]],
    })
  }
  return (
    <div class="set-field own-undo">
      <select
        class="input"
        part="input"
        aria-label={say('field')}
        value={key}
        onChange={(event) => setChoice({ key: event.currentTarget.value })}
      >
        {keys.map((other) => (
          <option key={other} value={other}>
            {titleOf(editor, other)}
          </option>
        ))}
      </select>
      <div class="field">
        <FieldInput
          translator={editor.translator}
          key={key}
          field={field}
          value={value}
          label={say('fieldOf', { field: title, name: say('selection') })}
          onValue={(next) => setChoice({ key, value: next })}
        />
      </div>
      <button type="button" class="button primary" part="button primary" onClick={apply}>
        {say('applyToSelected', { count })}
      </button>
    </div>
  )
}

export function SelectionBar({ shown }: { shown: Shown }): VNode {
  const { model, say, fields } = useEditor()
  const { selected } = shown
  const [isSetting, setIsSetting] = useState(false)
  const keys = [...new Set([...fields.map(({ key }) => key), ...Object.keys(model.rules.meta?.properties ?? {})])]
  const move = (gap: number): void =>
    model.edit((rows) => moved(rows, idsOf(selected), gap), { said: [['movedMany', { count: selected.length }]] })
  /** The bar goes with the selection, and must not take the focus along. */
  function end({ currentTarget }: { currentTarget: Element }): void {
    currentTarget.closest('.files')?.querySelector('button')?.focus()
    shown.selectAll(false)
  }
  return (
    <div class="bar selection" part="selection">
      <IconButton icon={X} label={say('clearSelection')} onClick={end} />
      <strong>{say('selected', { count: selected.length })}</strong>
      <span class="tools">
        {keys.length > 0 && (
          <button
            type="button"
            class="button quiet"
            part="button"
            aria-expanded={isSetting}
            onClick={() => setIsSetting(!isSetting)}
          >
            <Icon of={Pencil} /> {say('setField')}
          </button>
        )}
        <IconButton icon={ArrowUpToLine} label={say('moveToStart')} onClick={() => move(0)} />
        <IconButton icon={ArrowDownToLine} label={say('moveToEnd')} onClick={() => move(model.rows.length)} />
        <button
          type="button"
          class="button quiet danger"
          part="button"
          onClick={(event) => {
            end(event)
            removeRows(model, selected)
          }}
        >
          <Icon of={Trash2} /> {say('removeSelected')}
        </button>
      </span>
      {isSetting && <SetField rows={selected} keys={keys} />}
    </div>
  )
}
