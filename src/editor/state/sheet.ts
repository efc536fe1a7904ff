import { dsvFormat } from 'd3-dsv'

/** Undefined if the text has no more than one cell. */
export function parseCells(text: string, separator: string): string[][] | undefined {
  const trimmed = text.replace(/^\uFEFF?(sep=.\r?\n)?/, '').replace(/[\r\n]+$/, '')
  if (!trimmed.includes(separator) && !/[\r\n]/.test(trimmed)) return undefined
  const edge = `[${separator}\\r\\n]`
  // Spreadsheets quote a cell that holds a line break, but some leave a cell that merely starts with a quote as it is.
  const cell = new RegExp(`(?<=^|${edge})(?:"(?:[^"]|"")*"(?=$|${edge})|("[^${separator}\\r\\n]*))`, 'g')
  const quoted = trimmed.replace(cell, (whole, bare) => (bare ? `"${bare.replaceAll('"', '""')}"` : whole))
  return dsvFormat(separator)
    .parseRows(quoted)
    .map((row) => row.map((value) => value.replace(/\r\n?/g, '\n').trim()))
}
