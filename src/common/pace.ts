const SLICE_MS = 8
export const CHUNK = 256
const LONG_STEP_MS = 40

let sliceStart: number | undefined

const atNextTurn = (run: () => void): unknown =>
  typeof setImmediate === 'function' ? setImmediate(run) : setTimeout(run)

/**
 * Some steps cannot be paused, such as parsing or sending megabytes. Another request takes several turns, so after
 * such a step it gets time for all of them, and does not meet the next one too.
 */
export async function nextTurn(): Promise<void> {
  const wasLong = performance.now() - (sliceStart ?? 0) > LONG_STEP_MS
  await new Promise<void>((resume) => atNextTurn(resume))
  if (wasLong) await new Promise((resume) => setTimeout(resume, SLICE_MS))
}

/** Whether this turn of the event loop has gone on long enough. The clock is shared, since loops follow one another. */
export function isDue(): boolean {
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
