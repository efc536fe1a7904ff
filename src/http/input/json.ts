import { isUtf8 } from 'node:buffer'
import { decodeStrictly, markedCharset } from '../../common/decode.js'
import { type Json, roughSize } from '../../common/json.js'
import { SHORT_TEXT } from '../../common/long-text.js'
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

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text)
  } catch {
    throw brokenJson(text)
  }
}

export async function readJson(
  source: AsyncIterable<Uint8Array>,
  { jsonBytes }: Pick<Limits, 'jsonBytes'>,
  charset?: string,
): Promise<Json> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of source) {
    size += chunk.length
    if (size > jsonBytes) throw bodyTooLarge(jsonBytes)
    chunks.push(chunk)
  }
  const parse = (): Json => parseJson(decode(Buffer.concat(chunks), charset))
  return size > SHORT_TEXT ? inOneGo(parse) : parse()
}

/** Deeper than any limit allows, and shallow enough for `JSON.stringify`, which recurses. */
const DEEPEST = 1100

/** Writes parsed input back as JSON, before it has been judged. */
export function stringifyInput(input: unknown): string {
  if (!Number.isFinite(roughSize(input as Json, DEEPEST)))
    throw new Problem('invalid_meta', 'The JSON nests too deeply.')
  // 1e999 parses as Infinity, which would be written as null and then pass for valid.
  return JSON.stringify(input, (_, value) =>
    typeof value === 'number' && !Number.isFinite(value) ? Number.MAX_VALUE : value,
  )
}
