const SLICE_MS = 15

const nextTurn = (): Promise<void> =>
  new Promise((resume) => (typeof setImmediate === 'function' ? setImmediate(resume) : setTimeout(resume)))

/** Visits every item, and lets other work run now and then: one large patch must not stall the process. */
export async function eachPaced<T>(items: Iterable<T>, visit: (item: T, index: number) => void): Promise<void> {
  let index = 0
  let sliceStart = performance.now()
  for (const item of items) {
    visit(item, index++)
    if (index % 64 === 0 && performance.now() - sliceStart > SLICE_MS) {
      await nextTurn()
      sliceStart = performance.now()
    }
  }
}

export async function mapPaced<T, R>(items: Iterable<T>, convert: (item: T, index: number) => R): Promise<R[]> {
  const converted: R[] = []
  await eachPaced(items, (item, index) => converted.push(convert(item, index)))
  return converted
}

/** `JSON.stringify` for an array that may be very long. */
export async function stringifyPaced(items: readonly unknown[]): Promise<string> {
  const chunks: (readonly unknown[])[] = []
  for (let start = 0; start < items.length; start += 32) chunks.push(items.slice(start, start + 32))
  return `[${(await mapPaced(chunks, (chunk) => JSON.stringify(chunk).slice(1, -1))).join(',')}]`
}
