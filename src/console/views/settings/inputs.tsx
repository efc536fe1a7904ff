import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Field } from '../../parts/controls.js'

// Each keeps what was typed, and reports what that means only when it is typed in.

interface InputProps<T> {
  label: string
  value: T | undefined
  onChange(value: T | undefined): void
}

const UNITS = { count: { min: 0, step: 1 }, any: { step: 'any' }, megabytes: { min: 0, step: 'any' } }

export function Limit({
  label,
  value,
  unit = 'count',
  onChange,
}: InputProps<number> & { unit?: keyof typeof UNITS }): VNode {
  const scale = unit === 'megabytes' ? 1e6 : 1
  const [initial] = useState(value === undefined ? '' : String(value / scale))
  function onInput({ value: text }: HTMLInputElement): void {
    onChange(text ? (scale === 1 ? Number(text) : Math.round(Number(text) * scale)) : undefined)
  }
  return (
    <Field label={label}>
      <input
        class="input"
        type="number"
        placeholder="No limit"
        {...UNITS[unit]}
        defaultValue={initial}
        onInput={(event) => onInput(event.currentTarget)}
      />
    </Field>
  )
}

export function Text({
  label,
  value = '',
  isRequired,
  onChange,
}: InputProps<string> & { isRequired?: boolean }): VNode {
  return (
    <Field label={label}>
      <input
        class="input"
        autocomplete="off"
        required={isRequired}
        value={value}
        onInput={(event) => onChange(event.currentTarget.value || undefined)}
      />
    </Field>
  )
}

export function Lines({
  label,
  hint,
  value = [],
  isRequired,
  onChange,
}: InputProps<string[]> & { hint: string; isRequired?: boolean }): VNode {
  const [typed, setTyped] = useState(value.join('\n'))
  function onInput(text: string): void {
    const lines = [...new Set(text.split('\n').map((line) => line.trim()))].filter(Boolean)
    setTyped(text)
    onChange(lines.length ? lines : undefined)
  }
  return (
    <Field label={label} hint={hint}>
      <textarea
        class="input"
        rows={3}
        required={isRequired}
        value={typed}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </Field>
  )
}
