import type { VNode } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Json, Rules } from '../../client/index.js'
import { FieldInput } from '../../editor/shared/field-input.js'
import { allowsKey, fieldOf } from '../../editor/shared/fields.js'
import { Translator } from '../../editor/translator.js'
import { splitExtension } from '../../patch/names.js'
import { useLoad } from '../loading.js'
import { Field } from '../parts/controls.js'
import { parentOf } from './items.js'
import { titleOf } from './rows.js'

// The inputs of the dialogs that make changes.

export function NameField({ name }: { name: string }): VNode {
  const input = useRef<HTMLInputElement>(null)
  useLayoutEffect(() => input.current?.setSelectionRange(0, splitExtension(name)[0].length), [])
  return (
    <Field label="Name">
      <input ref={input} class="input" name="name" defaultValue={name} required autocomplete="off" />
    </Field>
  )
}

interface SuggestingProps {
  label: string
  name: string
  hint?: string
  value: string
  options: string[] | undefined
  onValue(value: string): void
}

function Suggesting({ label, name, hint, value, options = [], onValue }: SuggestingProps): VNode {
  const id = useId()
  return (
    <>
      <Field label={label} hint={hint}>
        <input
          class="input"
          name={name}
          list={id}
          autocomplete="off"
          value={value}
          onInput={(event) => onValue(event.currentTarget.value)}
        />
      </Field>
      <datalist id={id}>
        {options.map((option) => (
          <option key={option} value={option} />
        ))}
      </datalist>
    </>
  )
}

export function PlaceFields(start: { collection: string; folder: string }): VNode {
  const [collection, setCollection] = useState(start.collection)
  const [folder, setFolder] = useState(start.folder)
  const q = collection === start.collection ? undefined : collection || undefined
  const ids = useLoad(async (sheaf, signal) => (await sheaf.collections.list({ q }, { signal }).page()).items, [q])
  const known = collection === start.collection || ids.value?.some(({ id }) => id === collection)
  const prefix = parentOf(folder)
  const siblings = useLoad(
    async (sheaf, signal) => (known ? (await sheaf.collection(collection).tree({ prefix, signal }).page()).items : []),
    [known && collection, prefix],
  )
  return (
    <>
      <Suggesting
        label="Folder"
        name="folder"
        hint="A path such as photos/2024. It need not exist yet. Leave it empty for the top."
        value={folder}
        options={siblings.value?.flatMap(({ kind, name }) => (kind === 'folder' ? `${name}/` : []))}
        onValue={setFolder}
      />
      <Suggesting
        label="Collection"
        name="collection"
        value={collection}
        options={ids.value?.map(({ id }) => id)}
        onValue={setCollection}
      />
    </>
  )
}

export interface FieldChoice {
  key: string
  value?: Json
}

const translator = new Translator({}, 'en')

interface MetaFieldsProps {
  keys: string[]
  rules: Rules | null
  /** Where a key starts, if the files agree on it. */
  startOf(key: string): Json | undefined
  onChoice(choice: FieldChoice): void
}

export function MetaFields({ keys, rules, startOf, onChoice }: MetaFieldsProps): VNode {
  const starting = (key: string): FieldChoice => ({ key, value: startOf(key) })
  const [choice, setChoice] = useState(starting(keys[0] ?? ''))
  const [isNew, setIsNew] = useState(!keys.length)
  useLayoutEffect(() => onChoice(choice), [choice])
  function choose({ currentTarget: { selectedIndex } }: { currentTarget: HTMLSelectElement }): void {
    setIsNew(selectedIndex === keys.length)
    setChoice(starting(keys[selectedIndex] ?? ''))
  }
  return (
    <>
      {keys.length > 0 && (
        <Field label="Field">
          <select class="input" onChange={choose}>
            {keys.map((key) => (
              <option key={key}>{titleOf(key, rules)}</option>
            ))}
            {allowsKey('', rules?.meta) && <option>A new field…</option>}
          </select>
        </Field>
      )}
      {isNew && (
        <Field label="Key">
          <input class="input" required onInput={(event) => setChoice({ ...choice, key: event.currentTarget.value })} />
        </Field>
      )}
      <div class="field meta-value">
        <span>Value</span>
        <FieldInput
          key={isNew || choice.key}
          translator={translator}
          field={fieldOf(choice.key, rules?.meta)}
          value={choice.value}
          saved={startOf(choice.key)}
          label="Value"
          onValue={(value) => setChoice({ ...choice, value })}
        />
      </div>
    </>
  )
}
