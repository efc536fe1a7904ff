import { isDue, nextTurn, PAGE_ITEMS, pagesOf } from './pace.js'

/** Longer than this, a text takes long enough to handle that others would notice. */
export const SHORT_TEXT = 1_000_000
/** The brackets, and one chunk of items. No pause is worth taking for these. */
const FEWEST_PIECES = 3

export type Convert<T> = (item: T, index: number) => unknown

/** The items as a JSON array. Each piece is made only when it is taken, so the whole need never be in memory. */
export function* jsonPieces<T>(
  items: readonly T[],
  convert?: Convert<T>,
  [open, close] = ['[', ']'],
): Generator<string> {
  const stringify = (chunk: readonly T[], start: number): string =>
    JSON.stringify(convert ? chunk.map((item, at) => convert(item, start + at)) : chunk)
  // To cut its brackets off and put them back would copy it twice.
  if (items.length <= PAGE_ITEMS && open.endsWith('['))
    return yield open.slice(0, -1) + stringify(items, 0) + close.slice(1)
  yield open
  for (const [chunk, start] of pagesOf(items)) yield (start ? ',' : '') + stringify(chunk, start).slice(1, -1)
  yield close
}

/** A text that can be taken once. It is in pieces if handling it in one go would hold up other requests. */
export type Text = string | Iterable<string>

export function joinIfShort(pieces: Generator<string>): Text {
  let start = ''
  while (start.length <= SHORT_TEXT) {
    const { done, value } = pieces.next()
    if (done) return start
    start += value
  }
  return (function* () {
    yield start
    yield* pieces
  })()
}

/** `count` is told each piece's length before it is kept. */
export async function piecesOf(text: Text, count?: (length: number) => void): Promise<string[]> {
  const pieces: string[] = []
  for (const piece of typeof text === 'string' ? [text] : text) {
    count?.(piece.length)
    if (pieces.push(piece) > FEWEST_PIECES && isDue()) await nextTurn()
  }
  return pieces
}

/** `JSON.stringify` for an array that may be very long. */
export async function stringifyPaced<T>(...array: Parameters<typeof jsonPieces<T>>): Promise<string> {
  const pieces = await piecesOf(jsonPieces(...array))
  const json = pieces.join('')
  if (pieces.length > FEWEST_PIECES && isDue()) await nextTurn()
  return json
}
