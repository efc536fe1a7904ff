/**
 * Marks a longest ascending subsequence of `places`, skipping negative entries. Given each item's old place in its new
 * order, those are the items that stayed, and the rest are the fewest that must have moved.
 */
export function markLongestRun(places: readonly number[]): Uint8Array {
  const ends: number[] = []
  const before = new Int32Array(places.length)
  places.forEach((place, index) => {
    if (place < 0) return
    let low = 0
    for (let high = ends.length; low < high; ) {
      const middle = (low + high) >>> 1
      if ((places[ends[middle] as number] as number) < place) low = middle + 1
      else high = middle
    }
    before[index] = ends[low - 1] ?? -1
    ends[low] = index
  })
  const marks = new Uint8Array(places.length)
  for (let index = ends.at(-1) ?? -1; index >= 0; index = before[index] as number) marks[index] = 1
  return marks
}
