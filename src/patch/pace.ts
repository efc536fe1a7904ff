const SLICE_MS = 8
const CHUNK = 256
const LONG_STEP_MS = 40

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

/** Visits every item, and lets other work run now and then: one large patch must not stall the process. */
export async function eachPaced<T>(items: Iterable<T>, visit: (item: T, index: number) => void): Promise<void> {
  const all = Array.isArray(items) ? items : [...items]
  for (let index = 0; index < all.length; index++) {
    visit(all[index], index)
    if (index % CHUNK === CHUNK - 1 && isDue()) await nextTurn()
  }
}

export async function mapPaced<T, R>(items: Iterable<T>, convert: (item: T, index: number) => R): Promise<R[]> {
  const converted: R[] = []
  await eachPaced(items, (item, index) => converted.push(convert(item, index)))
  return converted
}

type Convert<T> = (item: T, index: number) => unknown

/** The items as JSON, in pieces, without the array's brackets. What `convert` makes of them is never all in memory. */
export async function jsonPieces<T>(items: readonly T[], convert?: Convert<T>): Promise<string[]> {
  const pieces: string[] = []
  for (let start = 0; start < items.length; start += CHUNK) {
    const chunk = items.slice(start, start + CHUNK)
    const json = JSON.stringify(convert ? chunk.map((item, at) => convert(item, start + at)) : chunk)
    pieces.push((start ? ',' : '') + json.slice(1, -1))
    if (start && isDue()) await nextTurn()
  }
  return pieces
}

/** `JSON.stringify` for an array that may be very long. */
export async function stringifyPaced<T>(
  items: readonly T[],
  convert?: Convert<T>,
  [open, close] = ['[', ']'],
): Promise<string> {
  const pieces = await jsonPieces(items, convert)
  const json = [open, ...pieces, close].join('')
  if (pieces.length > 1 && isDue()) await nextTurn()
  return json
}
