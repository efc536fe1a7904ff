import { tsvParseRows } from 'd3-dsv'
import { counted } from '../common/counted.js'
import { nameKey } from '../patch/names.js'

/** A column of the editor: the links' names, or a key of `meta`. */
export type Column = typeof NAME | string
export const NAME = Symbol('name')

export interface PastePlan {
  cells: { row: number; column: Column; text: string }[]
  /** For the person: what was filled, and what was not. */
  report: string
}

/** Undefined for a single cell, which the browser pastes as usual. */
export function parseCells(text: string): string[][] | undefined {
  const trimmed = text.replace(/^\uFEFF/, '').replace(/[\r\n]+$/, '')
  if (!/[\t\r\n]/.test(trimmed)) return undefined
  // Spreadsheets quote a cell that holds a line break, but some leave a cell that merely starts with a quote as it is.
  const quoted = trimmed.replace(/(?<=^|[\t\r\n])(?:"(?:[^"]|"")*"(?=$|[\t\r\n])|("[^\t\r\n]*))/g, (cell, bare) =>
    bare ? `"${bare.replaceAll('"', '""')}"` : cell,
  )
  return tsvParseRows(quoted).map((row) => row.map((cell) => cell.replace(/\r\n?/g, '\n').trim()))
}

function columnNamed(heading: string, columns: readonly Column[]): Column | undefined {
  if (/^(file ?)?name$/i.test(heading)) return NAME
  return columns.find((column) => column !== NAME && column.toLowerCase() === heading.toLowerCase())
}

/**
 * Cells fill down and to the right from `start`. A first row of headings chooses the columns instead. If the pasted names
 * are those of other rows, as when the sheet is sorted another way, each line goes to the row that it names.
 */
export function planPaste(
  table: string[][],
  names: readonly string[],
  columns: readonly Column[],
  start: { row: number; column: Column },
): PastePlan {
  const [first = [], ...rest] = table
  const hasHeadings = rest.length > 0 && first.some((cell) => columnNamed(cell, columns) !== undefined)
  const targets = hasHeadings
    ? first.map((cell) => columnNamed(cell, columns) ?? (cell || undefined))
    : columns.slice(columns.indexOf(start.column))
  const lines = hasHeadings ? rest : table
  const rowsByName = new Map(names.map((name, row) => [nameKey(name), row]))
  const rowNamedBy = (line: string[]): number | undefined => rowsByName.get(nameKey(line[targets.indexOf(NAME)] ?? ''))
  const goesByName = lines.some((line, offset) => (rowNamedBy(line) ?? start.row + offset) !== start.row + offset)

  const cells: PastePlan['cells'] = []
  const filled = new Set<number>()
  let [spareLines, spareCells] = [0, 0]
  for (const [offset, line] of lines.entries()) {
    const row = goesByName ? rowNamedBy(line) : start.row + offset
    if (!line.some(Boolean)) continue
    if (row === undefined || row >= names.length) {
      spareLines++
      continue
    }
    filled.add(row)
    for (const [at, text] of line.entries()) {
      const column = targets[at]
      if (column === undefined) spareCells += text ? 1 : 0
      else if (column !== NAME || (text && !goesByName)) cells.push({ row, column, text })
    }
  }
  const report = [
    `Filled ${counted(filled.size, 'row')}${goesByName ? ', matched by name' : ''}.`,
    spareLines ? `${counted(spareLines, 'pasted row')} had no file to go to.` : '',
    spareCells ? `${counted(spareCells, 'cell')} had no column; a row of headings can add one.` : '',
  ]
  return { cells, report: report.filter(Boolean).join(' ') }
}
