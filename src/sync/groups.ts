/** Consecutive items, as many together as the limits allow. One that is past them by itself is alone. */
export function inGroups<T>(
  items: readonly T[],
  sizeOf: (item: T) => number,
  most: { files: number; bytes: number },
): T[][] {
  const groups: T[][] = []
  let bytes = 0
  for (const item of items) {
    const last = groups.at(-1)
    bytes += sizeOf(item)
    if (last && last.length < most.files && bytes <= most.bytes) last.push(item)
    else {
      groups.push([item])
      bytes = sizeOf(item)
    }
  }
  return groups
}
