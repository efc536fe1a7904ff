const SLICE_MS = 8
const CHUNK = 256
const LONG_STEP_MS = 40
/** Longer than this, a text takes long enough to handle that others would notice. */
export const SHORT_TEXT = 1_000_000

let sliceStart: number | undefined

const atNextTurn = (run: () => void): unknown =>
  typeof setImmediate === 'function' ? setImmediate(run) : setTimeout(run)

/**
 * Some steps cannot be paused, such as parsing or sending megabytes. Another request takes several turns, so after
 * such a step it gets time for all of them, and does not meet the next one too.
 */
async function nextTurn(): Promise<void> {
  const wasLong = performance.now() - (sliceStart ?? 0) > LONG_STEP_MS
  await new Promise<void>((resume) => atNextTurn(resume))
  if (wasLong) await new Promise((resume) => setTimeout(resume, SLICE_MS))
}

/** Whether this turn of the event loop has gone on long enough. The clock is shared, since loops follow one another. */
function isDue(): boolean {
  if (sliceStart !== undefined) return performance.now() - sliceStart > SLICE_MS
  sliceStart = performance.now()
  atNextTurn(() => {
    sliceStart = undefined
  })
  return false
}

/** Runs a step that cannot be paused, and then lets other work catch up if it was long. */
export async function inOneGo<T>(step: () => T): Promise<T> {
  isDue()
  const result = step()
  if (isDue()) await nextTurn()
  return result
}

/** Visits every item, and lets other work run now and then: one large patch must not stall the process. */
export async function eachPaced<T>(items: Iterable<T>, visit: (item: T, index: number) => void): Promise<void> {
  const all = Array.isArray(items) ? items : [...items]
  for (let index = 0; index < all.length; index++) {
    visit(all[index], index)
    if (index % CHUNK === CHUNK - 1 && isDue()) await nextTurn()
  }
}

export async function mapPaced<T, R>(items: Iterable<T>, convert: (item: T, index: number) => R): Promise<R[]> {
  // At its full length from the start: growing a long array leaves twice its size in garbage.
  const converted: R[] = Array.isArray(items) ? new Array(items.length) : []
  await eachPaced(items, (item, index) => {
    converted[index] = convert(item, index)
  })
  return converted
}

export type Convert<T> = (item: T, index: number) => unknown

/** The items as a JSON array. Each piece is made only when it is taken, so the whole need never be in memory. */
export function* jsonPieces<T>(
  items: readonly T[],
  convert?: Convert<T>,
  [open, close] = ['[', ']'],
): Generator<string> {
  yield open
  for (let start = 0; start < items.length; start += CHUNK) {
    const chunk = items.slice(start, start + CHUNK)
    const json = JSON.stringify(convert ? chunk.map((item, at) => convert(item, start + at)) : chunk)
    yield (start ? ',' : '') + json.slice(1, -1)
  }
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

export async function piecesOf(text: Text): Promise<string[]> {
  if (typeof text === 'string') return [text]
  const pieces: string[] = []
  for (const piece of text) if (pieces.push(piece) > 3 && isDue()) await nextTurn()
  return pieces
}

/** `JSON.stringify` for an array that may be very long. */
export async function stringifyPaced<T>(...array: Parameters<typeof jsonPieces<T>>): Promise<string> {
  const pieces = await piecesOf(jsonPieces(...array))
  const json = pieces.join('')
  if (pieces.length > 3 && isDue()) await nextTurn()
  return json
}
