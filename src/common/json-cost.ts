import type { Json } from './json.js'

// What JSON takes in V8's heap, in bytes. `{}` is three characters in a list, and twenty times that once parsed.
const CONTAINER = 56
const VALUE = 16
const NAME = 32
/** Text is there once as strings, and again while it is written to the database and into an answer. */
export const CHARACTER = 4

export const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a]
/** `| 0x20` makes a square bracket a curly one. */
export const [OPENING, CLOSING] = [0x7b, 0x7d]

export interface JsonMeasure {
  values: number
  depth: number
  cost: number
}

/** Measures a text without parsing it. It stops early past a limit, and is right only for valid JSON. */
export function measureJson(text: string, mostValues = Number.POSITIVE_INFINITY, deepest = mostValues): JsonMeasure {
  let [values, containers, names, level, depth] = [1, 0, 0, 0, 0]
  for (let at = 0; at < text.length && values <= mostValues && depth <= deepest; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) {
      for (at++; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++
    } else if (code === COMMA) values++
    else if (code === COLON) names++
    else if ((code | 0x20) === CLOSING) level--
    else if ((code | 0x20) === OPENING) {
      containers++
      if ((text.charCodeAt(at + 1) | 0x20) !== CLOSING) values++
      depth = Math.max(depth, ++level)
    }
  }
  return { values, depth, cost: containers * CONTAINER + values * VALUE + names * NAME + text.length * CHARACTER }
}

/** About the same cost, for a value that is parsed already, and of bounded depth. */
export function costOf(value: Json): number {
  if (typeof value === 'string') return VALUE + value.length * CHARACTER
  if (typeof value !== 'object' || value === null) return VALUE + 2 * CHARACTER
  let cost = CONTAINER + VALUE + 3 * CHARACTER
  if (Array.isArray(value)) for (const item of value) cost += costOf(item)
  else for (const key of Object.keys(value)) cost += NAME + key.length * CHARACTER + costOf(value[key] as Json)
  return cost
}
