import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Entry } from '../client/index.js'
import { Cell, labelOf } from './cell.js'
import type { EditorModel } from './model.js'

export function otherKeys({ meta, original }: Entry, fields: readonly string[]): string[] {
  return Object.keys({ ...original?.meta, ...meta }).filter((key) => !fields.includes(key))
}

/** The keys of a link's `meta` that have no column, and a way to add one. */
export function MoreFields({
  model,
  entry,
  fields,
}: {
  model: EditorModel
  entry: Entry
  fields: readonly string[]
}): VNode {
  // A key stays listed while its value is empty, and so not stored.
  const [listed, setListed] = useState(() => otherKeys(entry, fields))
  const [newKey, setNewKey] = useState('')
  const keys = [...new Set([...listed, ...otherKeys(entry, fields)])]
  const add = (): void => {
    if (newKey.trim() && !fields.includes(newKey.trim())) setListed([...keys, newKey.trim()])
    setNewKey('')
  }
  return (
    <div class="more">
      {keys.map((key) => (
        <div class="pair" key={key}>
          <span class="muted">{key}</span>
          <Cell model={model} entry={entry} column={key} />
        </div>
      ))}
      <div class="pair">
        <input
          class="input"
          placeholder="New field"
          aria-label={`New field of ${labelOf(entry)}`}
          value={newKey}
          onInput={(event) => setNewKey(event.currentTarget.value)}
          onKeyDown={(event) => event.key === 'Enter' && add()}
        />
        <button type="button" class="button" onClick={add}>
          Add field
        </button>
      </div>
    </div>
  )
}
