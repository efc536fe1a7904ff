import { groupBy } from '../../common/group-by.js'
import { baseName, nameKey, splitExtension } from '../../patch/names.js'
import { type Column, NAME } from './rows.js'
import { parseCells } from './sheet.js'

export interface PasteContext {
  names: readonly string[]
  /** The keys of `meta` in their order, each with its label. */
  fields: readonly { key: string; label: string }[]
  /** The words for "name" and "file" in the page's language. */
  nameLabels?: readonly string[]
  allowsKey(key: string): boolean
  /** The cell that has the focus, if one has. */
  start?: { row: number; column: Column }
  /** The clipboard says that it comes from a table. */
  isFromTable: boolean
}

export interface PastePlan {
  /** Where each cell of a line goes. The names are for finding rows, unless the person wants them taken. */
  columns: (Column | undefined)[]
  lines: string[][]
  /** For each line, the row that it is for. */
  rows: (number | undefined)[]
  /** Otherwise it is shown, and asked about. */
  isCertain: boolean
}

const NAME_HEADING = /^((file|link|image|photo|picture|document)[ _-]?)?name$|^(file|path)$/i
const LIKE_A_FILE_NAME = /^[^\n]*[^\s.]\.[a-z][a-z\d]{1,4}$/i
const fold = (text: string): string => nameKey(text).toLowerCase()
const stem = (name: string): string => splitExtension(name)[0]
const lastPart = (path: string): string => baseName(path.replaceAll('\\', '/'))

/** Finds the one row that a text names: exactly, else in any case, without its folders, or without its extension. */
function matcher(names: readonly string[]): (text: string) => number | undefined {
  const ways: [ofName: (name: string) => string, ofText: (text: string) => string][] = [
    [nameKey, nameKey],
    [fold, fold],
    [(name) => fold(stem(name)), fold],
    [(name) => fold(baseName(name)), (text) => (/^([a-z]:)?[\\/]/i.test(text) ? fold(lastPart(text)) : fold(text))],
    [(name) => fold(stem(baseName(name))), fold],
  ]
  const indexes = ways.map(([ofName]) => groupBy([...names.keys()], (row) => ofName(names[row] as string)))
  return (text) => {
    const found = ways.map(([, ofText], way) => indexes[way]?.get(ofText(text))).find(Boolean)
    return found?.length === 1 ? found[0] : undefined
  }
}

function columnNamed(heading: string, { fields, nameLabels = [] }: PasteContext): Column | undefined {
  const field = fields.find(({ key, label }) => [key, label].map(fold).includes(fold(heading)))
  return field?.key ?? (NAME_HEADING.test(heading) || nameLabels.map(fold).includes(fold(heading)) ? NAME : undefined)
}

function planTable(table: string[][], context: PasteContext, rowNamed: ReturnType<typeof matcher>) {
  const { start, fields, names } = context
  const [first = [], ...rest] = table
  const namesRow = (cell = ''): boolean => cell !== '' && rowNamed(cell) !== undefined
  const hasHeadings = rest.length > 0 && !first.some(namesRow) && first.some((cell) => columnNamed(cell, context))
  const below = hasHeadings ? rest : table
  const lines = below.filter((line) => line.some(Boolean))
  const width = table.reduce((most, { length }) => Math.max(most, length), 0)
  const places = Array.from({ length: width }, (_, at) => at)
  const headed = places.map((at) => (hasHeadings ? columnNamed(first[at] ?? '', context) : undefined))

  // The names are under their heading, or else in the first column that has some, or that looks as if it had.
  const free = places.filter((at) => headed[at] === undefined)
  const nameAt = headed.includes(NAME)
    ? headed.indexOf(NAME)
    : (free.find((at) => lines.some((line) => namesRow(line[at]))) ??
      free.find((at) => lines.every((line) => LIKE_A_FILE_NAME.test(line[at] ?? ''))) ??
      (!hasHeadings && start?.column === NAME ? 0 : undefined))
  const keys = fields.map(({ key }) => key)
  const nextKeys = keys.slice(Math.max(0, keys.indexOf(start?.column as string)))
  if (typeof start?.column === 'string' && !keys.includes(start.column)) nextKeys.splice(0, keys.length, start.column)
  const columns = places.map((at): Column | undefined => {
    if (at === nameAt) return NAME
    if (!hasHeadings) return nextKeys.shift()
    if (headed[at] === NAME) return undefined
    return headed[at] ?? (first[at] && context.allowsKey(first[at]) ? first[at] : undefined)
  })

  if (nameAt === undefined) {
    const inOrder = below.flatMap((line, offset) => (line.some(Boolean) ? (start?.row ?? 0) + offset : []))
    const rows = inOrder.map((row) => (row < names.length ? row : undefined))
    const isKnown = hasHeadings ? !free.some((at) => first[at]) : columns.every(Boolean)
    const isCertain = start !== undefined && isKnown && !rows.includes(undefined)
    return { plan: { columns, lines, rows, isCertain }, hasHeadings, matches: 0 }
  }
  const found = lines.map((line) => (line[nameAt] ? rowNamed(line[nameAt]) : undefined))
  const claims = groupBy(found, String)
  const rows = found.map((row) => (claims.get(String(row))?.length === 1 ? row : undefined))
  const isCertain = width > 1 && !rows.includes(undefined)
  return {
    plan: { columns, lines, rows, isCertain },
    hasHeadings,
    matches: found.filter((row) => row !== undefined).length,
  }
}

/** Undefined for what is no table, which the browser pastes as usual. A line that names a file never goes by its position. */
export function planPaste(text: string, context: PasteContext): PastePlan | undefined {
  if (!/[\t;,\r\n]/.test(text.trim())) return undefined
  const rowNamed = matcher(context.names)
  const isInName = context.start?.column === NAME
  for (const separator of text.includes('\t') ? ['\t'] : [';', ',', '\t']) {
    const table = parseCells(text, separator)
    if (!table) continue
    const { plan, hasHeadings, matches } = planTable(table, context, rowNamed)
    const isWide = plan.columns.length > 1
    const isEven = isWide && plan.lines.every((line) => line.length === plan.columns.length)
    const isNamed = plan.columns.includes(NAME)
    // Prose has commas, semicolons and line breaks too, so those make a table only of what is clearly one.
    const isTable =
      separator === '\t'
        ? context.isFromTable ||
          isInName ||
          (isWide && (hasHeadings || matches > 0 || (isEven && plan.lines.some(([cell]) => cell))))
        : isWide && table.length > 1 && (hasHeadings || (isNamed && isEven) || matches * 2 > plan.lines.length)
    if (isTable && plan.lines.length) return plan
  }
  return undefined
}
