import { generateNKeysBetween } from 'fractional-indexing'

// A position is fractional keys joined by ".", which sorts below every digit. Halving one key would add a character
// for every six inserts at one place. So once a key is long, a new level starts, where counting up or down is cheap.
const LONGEST_KEY = 7
const MOST_KEYS_BY_HALVING = 256

/** Inserts that keep splitting the newest gap do reach this, after thousands. The collection is then renumbered. */
export const LONGEST_POSITION = 1024

/** `count` ascending positions strictly between two others. Null stands for an end of the document. */
export function positionsBetween(low: string | null, high: string | null, count: number): string[] {
  const lowKeys = low?.split('.') ?? []
  const highKeys = high?.split('.') ?? []
  let level = 0
  while (level < lowKeys.length && lowKeys[level] === highKeys[level]) level++
  const under = (depth: number, keys: string[]): string[] => {
    const prefix = lowKeys.slice(0, depth).join('.')
    return depth ? keys.map((key) => `${prefix}.${key}`) : keys
  }
  const lowKey = lowKeys[level] ?? null
  const highKey = highKeys[level] ?? null
  if (lowKey === null || highKey === null) return under(level, generateNKeysBetween(lowKey, highKey, count))
  if (count <= MOST_KEYS_BY_HALVING) {
    const keys = generateNKeysBetween(lowKey, highKey, count)
    if (keys.every((key) => key.length <= LONGEST_KEY)) return under(level, keys)
  }
  return under(level + 1, generateNKeysBetween(lowKeys[level + 1] ?? null, null, count))
}
