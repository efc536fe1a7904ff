function longestRun(places: readonly number[]): Uint8Array {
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

/**
 * Marks a longest ascending subsequence of `places`, skipping negative entries. Given each item's old place in its new
 * order, those are the items that stayed, and the rest are the fewest that must have moved.
 *
 * When two neighbours swap, either could be the one that moved. `wasMoved` settles that: such an item stays only if it
 * fits between the others.
 */
export function markLongestRun(places: readonly number[], wasMoved?: (index: number) => boolean): Uint8Array {
  if (!wasMoved) return longestRun(places)
  const pinned = longestRun(places.map((place, index) => (place < 0 || wasMoved(index) ? -1 : place)))
  const fitting = [...places]
  for (let index = 0, floor = -1; index < places.length; index++) {
    if (pinned[index]) floor = places[index] as number
    else if ((places[index] as number) <= floor) fitting[index] = -1
  }
  for (let index = places.length - 1, ceiling = Number.POSITIVE_INFINITY; index >= 0; index--) {
    if (pinned[index]) ceiling = places[index] as number
    else if ((places[index] as number) >= ceiling) fitting[index] = -1
  }
  return longestRun(fitting)
}
