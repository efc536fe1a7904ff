import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import type { Field } from '../shared/fields.js'
import { fieldOf } from '../shared/fields.js'
import type { Fault } from '../state/faults.js'
import type { EditorModel } from '../state/model.js'
import { type Column, NAME } from '../state/rows.js'
import type { Saver } from '../state/saver.js'
import type { Translator } from '../translator.js'

export interface Editor {
  model: EditorModel
  saver: Saver
  translator: Translator
  say: Translator['say']
  /** The keys of `meta` that every row shows. */
  fields: readonly Field[]
  accept: string | undefined
  label: string
  layout: string | null
  isRequired: boolean
  isDisabled: boolean
  /** Otherwise the form's own button saves, or the page stages by script. */
  hasSaveButton: boolean
}

export const EditorContext = createContext<Editor>(undefined as never)
export const useEditor = (): Editor => useContext(EditorContext)

export function titleOf({ model, translator, say }: Editor, column: Column): string {
  if (column === NAME) return say('name')
  const { title = column.charAt(0).toUpperCase() + column.slice(1) } = fieldOf(column, model.rules.meta).schema
  return translator.label(`field:${column}`, title)
}

export function describeFault(editor: Editor, { message: [name, values], column }: Fault): string {
  return editor.say(name, { field: column === undefined ? '' : titleOf(editor, column), ...values })
}
