import { type Dropped, droppedFiles } from '../shared/dropped.js'
import { type Field, fieldOf, startingMeta, valueOfText } from '../shared/fields.js'
import type { Message } from '../translator.js'
import type { Attachment } from './attachment.js'
import type { EditorModel } from './model.js'
import type { PastePlan } from './paste.js'
import { added, changed, labelOf, NAME, type Row, type Rows, removed, valueIn, withValue } from './rows.js'

// The edits that more than one control makes.

export const idsOf = (rows: Rows): Set<string> => new Set(rows.map(({ id }) => id))

export function changeRow(model: EditorModel, { id }: Row, change: (row: Row) => Row, group?: string): void {
  model.edit((rows) => changed(rows, new Set([id]), change), { group })
}

export function addFiles(model: EditorModel, fields: readonly Field[], { files, hidden }: Dropped): Promise<void> {
  return model.attach(
    files.map(({ file }) => file),
    (attachments) => {
      const incoming = files.map(({ path }, index) => ({ path, attachment: attachments[index] as Attachment }))
      const said: Message = [hidden ? 'addedButHidden' : 'added', { count: files.length, hidden }]
      const add = (rows: Rows): Rows => {
        if (!files.length) return rows
        const all = added(rows, incoming, startingMeta(fields))
        model.spotlight = { id: (all[rows.length] as Row).id }
        return all
      }
      model.edit(add, { said: [said] })
    },
  )
}

export function addDropped(model: EditorModel, fields: readonly Field[], data: DataTransfer): void {
  const adding = droppedFiles(data).then(
    (dropped) => addFiles(model, fields, dropped),
    () => {
      model.notice = { tone: 'danger', message: ['folderUnreadable'] }
      model.host.redraw()
    },
  )
  void model.awaiting(adding)
}

export function replaceFile(model: EditorModel, row: Row, file: File): void {
  void model.attach([file], ([attachment]) => changeRow(model, row, (present) => ({ ...present, attachment })))
}

export function removeRows(model: EditorModel, rows: Rows): void {
  const said: Message =
    rows.length === 1 ? ['removed', { name: labelOf(rows[0] as Row) }] : ['removedMany', { count: rows.length }]
  model.edit((all) => removed(all, idsOf(rows)), { said: [said] })
}

/** A new row goes, and a saved one has its file back. */
export function cancelUpload(model: EditorModel, row: Row): void {
  if (row.original) changeRow(model, row, (present) => ({ ...present, attachment: undefined }))
  else removeRows(model, [row])
}

/** `targets` are the rows that the plan's numbers stand for. */
export function applyPaste(
  model: EditorModel,
  { columns, lines, rows }: PastePlan,
  targets: Rows,
  takesNames = false,
): void {
  const byId = new Map(
    lines.flatMap((line, index) => (rows[index] === undefined ? [] : [[(targets[rows[index]] as Row).id, line]])),
  )
  const fill = (row: Row): Row =>
    (byId.get(row.id) as string[]).reduce((filled, text, at) => {
      const column = columns[at]
      if (column === undefined) return filled
      if (column === NAME) return takesNames && text ? withValue(filled, NAME, text) : filled
      const saved = row.original && valueIn({ ...row, meta: row.original.meta }, column)
      return withValue(filled, column, valueOfText(fieldOf(column, model.rules.meta), text, saved))
    }, row)
  const spareCells = [...byId.values()].flatMap((line) => line.filter((text, at) => text && columns[at] === undefined))
  const said: Message[] = [['filled', { count: byId.size }]]
  if (byId.size < lines.length) said.push(['linesLeft', { count: lines.length - byId.size }])
  if (spareCells.length) said.push(['cellsLeft', { count: spareCells.length }])
  model.edit((all) => changed(all, new Set(byId.keys()), fill), { said })
}
