import type { ComponentChildren, VNode } from 'preact'
import type { Version } from '../../client/index.js'

const dateAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={at}>
      {dateAndTime.format(new Date(at))}
    </time>
  )
}

export function formatChanges({ added, updated, removed, moved }: Version['changes']): string {
  return Object.entries({ added, updated, removed, moved })
    .flatMap(([kind, count]) => (count ? `${count.toLocaleString()} ${kind}` : []))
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
