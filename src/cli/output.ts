export interface Output {
  json?: boolean
}

/** Names are other people's text, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export function print({ json }: Output, value: unknown, lines: string[]): void {
  if (json || lines.length) console.log(json ? JSON.stringify(value, null, 2) : lines.join('\n'))
}

/** Lines with the cells in columns. */
export function table(rows: string[][]): string[] {
  const widths: number[] = []
  for (const row of rows) for (const [at, { length }] of row.entries()) widths[at] = Math.max(widths[at] ?? 0, length)
  return rows.map((row) =>
    row
      .map((cell, at) => printable(cell).padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}
