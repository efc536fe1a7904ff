import { isUtf8 } from 'node:buffer'
import { decodeStrictly, markedCharset } from '../../common/decode.js'
import type { Json } from '../../common/json.js'
import { measureJson } from '../../common/json-cost.js'
import { SHORT_TEXT } from '../../common/long-text.js'
import { Budget, type MemoryPool } from '../../common/memory.js'
import { inOneGo } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import type { Limits } from '../../server/settings.js'
import { findJsonFault } from './json-fault.js'

export function bodyTooLarge(maxBytes: number): Problem {
  return new Problem('body_too_large', `The JSON is larger than the limit of ${maxBytes} bytes. Split the request.`)
}

function decode(bytes: Uint8Array, declared = 'utf-8'): string {
  const charset = markedCharset(bytes) ?? declared
  // Java's libraries declare these for any text, and send UTF-8. Text that really is in one is never valid as that.
  const isMislabelled = /^(us-ascii|iso-8859-1)$/i.test(charset) && isUtf8(bytes)
  try {
    return decodeStrictly(bytes, isMislabelled ? 'utf-8' : charset)
  } catch (error) {
    if (error instanceof RangeError)
      throw new Problem('unsupported_media_type', `The charset ${quote(charset)} is unknown. Send UTF-8.`)
    throw new Problem('invalid_json', `The JSON is not valid ${charset}. Save it as UTF-8, or declare its charset.`)
  }
}

function hintFor(text: string, position: number): string {
  if (text.includes('\0')) return ' It looks like UTF-16 with no byte-order mark; save it as UTF-8.'
  if (/^\s*(\[object |Array$|%5B|%7B|\w+=)/i.test(text)) return " Encode the value with your language's JSON encoder."
  return /['‘’“”]/.test(text[position] ?? '') ? ' JSON has only straight double quotes.' : ''
}

function brokenJson(text: string): Problem {
  if (!text.trim()) return new Problem('invalid_json', 'The JSON is empty.')
  const { position, expected } = findJsonFault(text)
  let [line, lineStart] = [1, 0]
  for (let end = text.indexOf('\n'); end >= 0 && end < position; end = text.indexOf('\n', end + 1))
    [line, lineStart] = [line + 1, end + 1]
  const found = position < text.length ? `it has ${quote(text.slice(position, position + 12))}` : 'it ends'
  const place = `position ${position} (line ${line}, column ${position - lineStart + 1})`
  return new Problem(
    'invalid_json',
    `The JSON does not parse: at ${place} ${found}, where ${expected} should be.${hintFor(text, position)}`,
  )
}

type JsonLimits = Pick<Limits, 'jsonBytes' | 'jsonValues' | 'jsonDepth'>

export interface JsonRoom {
  limits: JsonLimits
  /** For what is parsed. */
  memory: Budget
  /** For the bytes until then. */
  arrivals?: MemoryPool
}

/** A patch comes to need about this many times what its JSON does. */
const LIKELY_GROWTH = 3
const CHUNKS_BEFORE_JOINING = 256

/** What it will take once parsed. Past a limit it is refused, at the cost of a look at its start. */
function checkedCost(text: string, { jsonValues, jsonDepth }: JsonLimits): number {
  const { values, depth, cost } = measureJson(text, jsonValues, jsonDepth)
  if (depth > jsonDepth) throw new Problem('invalid_meta', `The JSON nests more than ${jsonDepth} levels deep.`)
  if (values > jsonValues)
    throw new Problem('body_too_large', `The JSON has more than ${jsonValues} values. Split the request.`)
  return cost
}

function parse(text: string): Json {
  try {
    return JSON.parse(text)
  } catch {
    throw brokenJson(text)
  }
}

export function parseJson(text: string, { limits, memory }: JsonRoom): Json {
  memory.take(checkedCost(text, limits))
  return parse(text)
}

async function gather(source: AsyncIterable<Uint8Array>, maxBytes: number, held: Budget): Promise<Uint8Array[]> {
  const [joined, chunks]: [Uint8Array[], Uint8Array[]] = [[], []]
  let size = 0
  for await (const chunk of source) {
    size += chunk.length
    if (size > maxBytes) throw bodyTooLarge(maxBytes)
    await held.waitFor(chunk.length)
    held.take(chunk.length)
    // A body that drips would cost far more in chunks than in bytes.
    if (chunks.push(chunk) >= CHUNKS_BEFORE_JOINING) joined.push(Buffer.concat(chunks.splice(0)))
  }
  return joined.concat(chunks)
}

export async function readJson(source: AsyncIterable<Uint8Array>, room: JsonRoom, charset?: string): Promise<Json> {
  const { limits, memory } = room
  const held = new Budget(room.arrivals)
  try {
    const bytes = Buffer.concat(await gather(source, limits.jsonBytes, held))
    // A long text is decoded twice, so that it is not in the heap while it waits for room.
    const short = bytes.length > SHORT_TEXT ? undefined : decode(bytes, charset)
    const step = <T>(use: (text: string) => T): T | Promise<T> =>
      short === undefined ? inOneGo(() => use(decode(bytes, charset))) : use(short)
    const cost = await step((text) => checkedCost(text, limits))
    await memory.waitFor(cost, LIKELY_GROWTH * cost)
    memory.take(cost)
    return await step(parse)
  } finally {
    held.close()
  }
}

/** Writes parsed input back as JSON, before it has been judged. */
export function stringifyInput(input: unknown): string {
  const text = JSON.stringify(input)
  // 1e999 parses as Infinity, which has been written as null and would then pass for valid.
  if (!text?.includes('null')) return text
  return JSON.stringify(input, (_, value) =>
    typeof value === 'number' && !Number.isFinite(value) ? Number.MAX_VALUE : value,
  )
}
