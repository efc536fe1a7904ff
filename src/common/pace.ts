const SLICE_MS = 8
export const PAGE_ITEMS = 256
/** Items between looks at the clock. Few, since one with a dense `meta` takes milliseconds. */
const STRIDE = 16
const LONG_STEP_MS = 40
/** Others get this share of a long step's time after it. */
const CATCH_UP = 1 / 5

let sliceStart: number | undefined

const atNextTurn = (run: () => void): unknown =>
  typeof setImmediate === 'function' ? setImmediate(run) : setTimeout(run)

/**
 * Some steps cannot be paused, such as parsing or sending megabytes. Another request takes several turns, so after
 * such a step it gets time for all of them, and does not meet the next one too.
 */
export async function nextTurn(): Promise<void> {
  const tookMs = sliceStart === undefined ? LONG_STEP_MS : performance.now() - sliceStart
  await new Promise<void>((resume) => atNextTurn(resume))
  if (tookMs >= LONG_STEP_MS) await new Promise((resume) => setTimeout(resume, tookMs * CATCH_UP))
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
    if (index % STRIDE === STRIDE - 1 && isDue()) await nextTurn()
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

/** The items in pages that are each short enough to handle without a pause, with the index of each page's first. */
export function* pagesOf<T>(items: readonly T[]): Generator<[page: T[], start: number]> {
  for (let start = 0; start < items.length; start += PAGE_ITEMS) yield [items.slice(start, start + PAGE_ITEMS), start]
}
