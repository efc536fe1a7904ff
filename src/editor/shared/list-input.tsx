import { X } from 'lucide'
import type { VNode } from 'preact'
import type { Json } from '../../client/index.js'
import { equal } from '../../common/json.js'
import type { Translator } from '../translator.js'
import { type Field, valueOfText } from './fields.js'
import { formatValue } from './format.js'
import { Icon } from './icon.js'

interface ListInputProps {
  translator: Translator
  field: Field
  items: Json[]
  attributes: object
  onItems(items: Json[]): void
}

/** Items as chips. Enter, a comma or leaving the input adds what was typed. */
export function ListInput({ translator, field, items, attributes, onItems }: ListInputProps): VNode {
  const { say } = translator
  const choices = field.schema.items?.enum?.filter((choice) => !items.some((item) => equal(item, choice)))
  const textOf = (item: Json): string => translator.label(`option:${formatValue(item)}`, formatValue(item))
  function add(input: HTMLInputElement): void {
    const typed = (valueOfText(field, input.value) ?? []) as Json[]
    input.value = ''
    if (typed.length) onItems([...items, ...typed])
  }
  function onKeyDown(event: KeyboardEvent & { currentTarget: HTMLInputElement }): void {
    const { key, currentTarget: input } = event
    if (key === 'Backspace' && !input.value && items.length) onItems(items.slice(0, -1))
    if (!input.value || event.isComposing || (key !== 'Enter' && key !== ',')) return
    event.preventDefault()
    add(input)
  }
  function choose({ currentTarget: select }: { currentTarget: HTMLSelectElement }): void {
    const choice = choices?.[select.selectedIndex - 1]
    select.selectedIndex = 0
    if (choice !== undefined) onItems([...items, choice])
  }
  return (
    <span class="chips">
      {items.map((item, index) => (
        <button
          key={index}
          type="button"
          class="chip"
          aria-label={say('removeItem', { item: textOf(item) })}
          onClick={(event) => {
            event.currentTarget.parentElement?.querySelector<HTMLElement>('input, select')?.focus()
            onItems(items.toSpliced(index, 1))
          }}
        >
          {textOf(item)} <Icon of={X} />
        </button>
      ))}
      {choices ? (
        <select {...attributes} onChange={choose}>
          <option value="">{say('addItem')}</option>
          {choices.map((choice) => (
            <option key={formatValue(choice)} value={formatValue(choice)}>
              {textOf(choice)}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...attributes}
          placeholder={say('addItem')}
          onKeyDown={onKeyDown}
          onBlur={(event) => add(event.currentTarget)}
        />
      )}
    </span>
  )
}
