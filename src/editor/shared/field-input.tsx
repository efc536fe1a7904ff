import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import type { Json } from '../../client/index.js'
import { equal } from '../../common/json.js'
import type { Translator } from '../translator.js'
import { type Field, valueOfText } from './fields.js'
import { formatValue } from './format.js'
import { ListInput } from './list-input.js'

export interface FieldInputProps {
  translator: Translator
  field: Field
  value: Json | undefined
  saved?: Json
  label: string
  /** The id of the row's errors, if one is about this field. */
  errorId?: string
  onValue(value: Json | undefined): void
}

/** What a browser's own input holds when its text is no number, or no whole date. The rules then mark it. */
const UNFINISHED = '?'

/** An instant as this place's clock shows it. */
function toLocal(text: string): string {
  const time = new Date(text)
  return Number.isNaN(+time) ? '' : new Date(+time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16)
}

const NATIVE: Partial<Record<Field['kind'], string>> = { number: 'number', date: 'date', 'date-time': 'datetime-local' }

/** A native input cannot show a value of another kind, such as one that was pasted. */
function canShow({ kind }: Field, value: Json | undefined): boolean {
  if (value === undefined || value === null || value === UNFINISHED) return true
  if (kind === 'number') return typeof value === 'number'
  return typeof value === 'string' && /^\d{4}-\d\d-\d\d/.test(value) && toLocal(value) !== ''
}

/** One value of `meta`, with an input of its kind. */
export function FieldInput({ translator, field, value, saved, label, errorId, onValue }: FieldInputProps): VNode {
  const { kind, schema } = field
  // "1.0" is stored as 1, and must not be rewritten under the cursor.
  const typed = useRef<{ text: string; value: Json | undefined; isNative: boolean }>(undefined)
  const own = typed.current && equal(typed.current.value, value) ? typed.current : undefined
  const shared = {
    part: 'input',
    title: schema.description,
    'data-control': `field:${field.key}`,
    'aria-label': label,
    'aria-invalid': errorId !== undefined,
    'aria-describedby': errorId,
    'aria-required': field.isRequired && kind !== 'checkbox' ? true : undefined,
  }
  if (kind === 'checkbox')
    return (
      <input
        type="checkbox"
        {...shared}
        checked={value === true}
        onChange={(event) => onValue(event.currentTarget.checked)}
      />
    )
  if (kind === 'list' && (value === undefined || value === null || Array.isArray(value)))
    return (
      <ListInput
        translator={translator}
        field={field}
        items={value ?? []}
        attributes={shared}
        onItems={(items) => onValue(items.length ? items : undefined)}
      />
    )
  if (kind === 'select') {
    const listed = schema.enum ?? []
    const choices = [
      undefined,
      ...listed,
      ...(value === undefined || listed.some((one) => equal(one, value)) ? [] : [value]),
    ]
    return (
      <select {...shared} onChange={(event) => onValue(choices[event.currentTarget.selectedIndex])}>
        {choices.map((choice) => (
          <option key={JSON.stringify(choice)} value={formatValue(choice)} selected={equal(choice, value)}>
            {choice === undefined || choice === null
              ? ''
              : translator.label(`option:${formatValue(choice)}`, formatValue(choice))}
          </option>
        ))}
      </select>
    )
  }

  const isNative = kind in NATIVE && (own?.isNative ?? canShow(field, value))
  function type({
    currentTarget: { value: text, validity },
  }: {
    currentTarget: HTMLInputElement | HTMLTextAreaElement
  }): void {
    const meant =
      isNative && kind === 'date-time' && text ? new Date(text).toISOString() : valueOfText(field, text, saved)
    typed.current = { text, value: validity.badInput ? UNFINISHED : meant, isNative }
    if (!equal(typed.current.value, value)) onValue(typed.current.value)
  }
  const stored = value === null && kind !== 'any' ? '' : formatValue(value)
  if (isNative)
    return (
      <input
        {...shared}
        type={NATIVE[kind] as 'number'}
        step={kind === 'number' && ![schema.type].flat().includes('integer') ? 'any' : undefined}
        min={schema.minimum}
        max={schema.maximum}
        value={own?.text ?? (value === UNFINISHED ? '' : kind === 'date-time' ? toLocal(stored) : stored)}
        onInput={type}
        onBlur={(event) => (event.currentTarget.validity.badInput || value === UNFINISHED) && type(event)}
      />
    )
  if (schema.format || kind === 'number')
    return (
      <input
        {...shared}
        type={(schema.format === 'email' ? 'email' : schema.format === 'uri' ? 'url' : 'text') as 'text'}
        value={own?.text ?? stored}
        onInput={type}
      />
    )
  return <textarea {...shared} rows={1} dir="auto" value={own?.text ?? stored} onInput={type} />
}
