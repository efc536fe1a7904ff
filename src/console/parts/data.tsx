import { ChevronDown, ChevronRight } from 'lucide'
import type { ComponentChildren, VNode } from 'preact'
import type { Version } from '../../client/index.js'
import { Icon } from '../../editor/shared/icon.js'

const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={at}>
      {dateAndTime.format(new Date(at))}
    </time>
  )
}

/** `changes` has each rename as one added and one removed. */
export function formatChanges({ added, updated, removed, moved }: Version['changes'], renamed = 0): string {
  return Object.entries({ added: added - renamed, renamed, updated, removed: removed - renamed, moved })
    .flatMap(([kind, count]) => (count > 0 ? `${count.toLocaleString()} ${kind}` : []))
    .join(', ')
}

export interface Column<T> {
  title: ComponentChildren
  /** Classes: `main` takes the spare width, `number` is set right, `tight` is for controls, and a phone hides `extra`. */
  look?: string
  cell(row: T): ComponentChildren
}

interface TableProps<T> {
  label: string
  rows: readonly T[]
  keyOf(row: T): string | number
  columns: Column<T>[]
}

export function Table<T>({ label, rows, keyOf, columns }: TableProps<T>): VNode {
  return (
    <div class="card">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, look }, index) => (
              <th key={index} scope="col" class={look}>
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ cell, look }, index) => (
                <td key={index} class={look}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

export const ACTIONS_TITLE = <span class="visually-hidden">Actions</span>

/** Labels and values. Those with nothing to say are left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(of).map(
        ([label, value]) =>
          value && (
            <div key={label}>
              <dt>{label}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  )
}

const LONGEST_JSON = 20_000

export function JsonText({ of }: { of: unknown }): VNode {
  const json = JSON.stringify(of, null, 2)
  return <pre class="code json">{json.length > LONGEST_JSON ? `${json.slice(0, LONGEST_JSON)}…` : json}</pre>
}

interface FoldProps {
  title: ComponentChildren
  /** Beside the title. */
  aside?: ComponentChildren
  isOpen: boolean
  onToggle(): void
  children: ComponentChildren
}

/** An item of a list, which opens to tell more. */
export function Fold({ title, aside, isOpen, onToggle, children }: FoldProps): VNode {
  return (
    <li>
      <div class="fold">
        <button type="button" aria-expanded={isOpen} onClick={onToggle}>
          <Icon of={isOpen ? ChevronDown : ChevronRight} />
          <span>{title}</span>
        </button>
        <div class="actions">{aside}</div>
      </div>
      {isOpen && <div class="fold-body">{children}</div>}
    </li>
  )
}
