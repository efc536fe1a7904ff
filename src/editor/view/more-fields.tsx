import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { allowsKey, fieldOf } from '../shared/fields.js'
import { labelOf, type Row } from '../state/rows.js'
import { type Editor, useEditor } from './context.js'
import { LabelledField } from './row-parts.js'

/** The keys that the row has, or that the rules know, and that have no column. */
export function otherKeys({ model, fields }: Editor, { meta, original }: Row): string[] {
  const keys = Object.keys({ ...model.rules.meta?.properties, ...original?.meta, ...meta })
  return keys.filter((key) => !fields.some((field) => field.key === key))
}

export function MoreFields({ row }: { row: Row }): VNode {
  const editor = useEditor()
  const { model, say, fields } = editor
  // A key stays listed while its value is empty, and so not stored.
  const [listed, setListed] = useState(() => otherKeys(editor, row))
  const [newKey, setNewKey] = useState('')
  const keys = [...new Set([...listed, ...otherKeys(editor, row)])]
  const add = (event: Event): void => {
    const key = newKey.trim()
    event.preventDefault()
    if (key && !fields.some((field) => field.key === key)) setListed([...keys, key])
    setNewKey('')
  }
  return (
    <>
      {keys.map((key) => (
        <LabelledField key={key} row={row} field={fieldOf(key, model.rules.meta)} />
      ))}
      {allowsKey('', model.rules.meta) && (
        <div class="new-field own-undo">
          <input
            class="input"
            part="input"
            placeholder={say('newField')}
            aria-label={say('fieldOf', { field: say('newField'), name: labelOf(row) })}
            value={newKey}
            onInput={(event) => setNewKey(event.currentTarget.value)}
            onKeyDown={(event) => event.key === 'Enter' && add(event)}
          />
          <button type="button" class="button" part="button" onClick={add}>
            {say('addField')}
          </button>
        </div>
      )}
    </>
  )
}
