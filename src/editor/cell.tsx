import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import type { Entry } from '../client/index.js'
import { equal, member } from '../common/json.js'
import type { EditorModel } from './model.js'
import { type Column, NAME } from './paste.js'
import { formatValue } from './shared/format.js'

const titleOf = (column: Column): string =>
  column === NAME ? 'Name' : column.charAt(0).toUpperCase() + column.slice(1)

/** A row's name for screen readers. It is the saved one, so it does not change with each key that is typed. */
export const labelOf = (entry: Entry): string => entry.original?.name ?? entry.content?.name ?? entry.name

interface CellProps {
  model: EditorModel
  entry: Entry
  column: Column
  /** The id of the row's errors, if one is about this cell. */
  errorId?: string
  onPaste?(event: ClipboardEvent, column: Column): void
}

/** One editable value: a link's name, or a key of its `meta`. */
export function Cell({ model, entry, column, errorId, onPaste }: CellProps): VNode {
  const value = column === NAME ? entry.name : member(entry.meta, column)
  // "1.0" is stored as 1, and must not be rewritten under the cursor.
  const typed = useRef<{ text: string; value: typeof value }>(undefined)
  const type = ({ currentTarget: { value: text } }: { currentTarget: { value: string } }): void => {
    model.edit((rows) => rows.setCell(entry, column, text), entry)
    typed.current = { text, value: column === NAME ? text : member(entry.meta, column) }
  }
  const shared = {
    value: typed.current && equal(typed.current.value, value) ? typed.current.text : formatValue(value),
    placeholder: titleOf(column),
    'aria-label': `${titleOf(column)} of ${labelOf(entry)}`,
    'aria-invalid': errorId !== undefined,
    'aria-describedby': errorId,
    onInput: type,
    onPaste: (event: ClipboardEvent) => onPaste?.(event, column),
  }
  return column === NAME ? (
    <input class="input name" spellcheck={false} {...shared} />
  ) : (
    <textarea class="input" rows={1} {...shared} />
  )
}
