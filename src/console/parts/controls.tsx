import { Check, Copy, type IconNode, Search as SearchIcon } from 'lucide'
import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { Icon } from '../../editor/shared/icon.js'
import { useQuery } from '../router.js'
import { announceFailure } from './toast.js'

interface ActionProps {
  icon?: IconNode
  /** More classes. */
  look?: string
  /** Its name, where the visible text does not say enough. */
  label?: string
  run(): unknown
  children?: ComponentChildren
}

/** A button that is busy while its work runs, and announces a failure. */
export function Action({ icon, look = '', label, run, children }: ActionProps): VNode {
  const [isBusy, setIsBusy] = useState(false)
  async function onClick(): Promise<void> {
    if (isBusy) return
    setIsBusy(true)
    try {
      await run()
    } catch (error) {
      announceFailure(error)
    }
    setIsBusy(false)
  }
  return (
    <button
      type="button"
      class={`button ${look}`}
      aria-label={label}
      title={label}
      aria-disabled={isBusy}
      onClick={onClick}
    >
      {icon && <Icon of={icon} />}
      {children}
    </button>
  )
}

/** For a page that is served over plain HTTP, or may not use `navigator.clipboard`. */
function copyByCommand(text: string): void {
  function fill(event: ClipboardEvent): void {
    event.clipboardData?.setData('text/plain', text)
    event.preventDefault()
  }
  document.addEventListener('copy', fill)
  const isCopied = document.execCommand('copy')
  document.removeEventListener('copy', fill)
  if (!isCopied) throw new Error('The browser did not allow copying.')
}

export function CopyButton({ text, icon = Copy, ...rest }: Omit<ActionProps, 'run'> & { text: string }): VNode {
  const [isCopied, setIsCopied] = useState(false)
  useEffect(() => {
    const timer = isCopied ? setTimeout(() => setIsCopied(false), 2000) : undefined
    return () => clearTimeout(timer)
  }, [isCopied])
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text)
    } catch {
      copyByCommand(text)
    }
    setIsCopied(true)
  }
  return (
    <>
      <Action {...rest} icon={isCopied ? Check : icon} run={copy} />
      <span class="visually-hidden" aria-live="polite">
        {isCopied && 'Copied.'}
      </span>
    </>
  )
}

export function Field({ label, hint, children }: { label: string; hint?: string; children: VNode }): VNode {
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is the child
    <label class="field">
      <span>{label}</span>
      {children}
      {hint && <small class="muted">{hint}</small>}
    </label>
  )
}

export function CopyField({ label, text }: { label: string; text: string }): VNode {
  return (
    <div class="copy-field">
      <Field label={label}>
        <input class="input code" readOnly value={text} onFocus={(event) => event.currentTarget.select()} />
      </Field>
      <CopyButton look="square" label={`Copy ${label.replace(/^./, (first) => first.toLowerCase())}`} text={text} />
    </div>
  )
}

/** Keeps `q` in the query. One search is one step of history, however many keys it took. */
export function Search({ label }: { label: string }): VNode {
  const [query, setQuery] = useQuery('q')
  const [typed, setTyped] = useState<string>()
  useEffect(() => {
    if (typed === undefined) return
    const timer = setTimeout(() => {
      setQuery(typed, { replace: Boolean(query && typed) })
      setTyped((latest) => (latest === typed ? undefined : latest))
    }, 200)
    return () => clearTimeout(timer)
  }, [typed])
  return (
    <div class="search">
      <Icon of={SearchIcon} />
      <input
        class="input"
        type="search"
        aria-label={label}
        placeholder={label}
        value={typed ?? query}
        onInput={(event) => setTyped(event.currentTarget.value)}
      />
    </div>
  )
}

/** Keeps `name` in the query. `options` maps values to labels. */
export function Filter({
  name,
  label,
  options,
}: {
  name: string
  label: string
  options: Record<string, string>
}): VNode {
  const [value, setValue] = useQuery(name)
  return (
    <select class="input" aria-label={label} value={value} onChange={(event) => setValue(event.currentTarget.value)}>
      {Object.entries({ [value]: value, ...options })
        .sort(([a], [b]) => a.localeCompare(b))
        .map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
    </select>
  )
}

interface TickProps {
  name?: string
  value?: string
  checked?: boolean
  defaultChecked?: boolean
  onChange?(): void
  children: ComponentChildren
}

export function Tick({ children, ...input }: TickProps): VNode {
  return (
    <label class="check">
      <input type="checkbox" {...input} /> {children}
    </label>
  )
}

/** What was typed with commas or spaces between. */
export const wordsIn = (text: unknown): string[] => String(text).match(/[^\s,]+/g) ?? []
