import { type Json, roughSize } from '../../common/json.js'
import { SHORT_TEXT } from '../../common/long-text.js'
import { inOneGo } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'

export function bodyTooLarge(maxBytes: number): Problem {
  return new Problem('body_too_large', `The JSON is larger than the limit of ${maxBytes} bytes. Split the request.`)
}

function markedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8'
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  return undefined
}

function decode(bytes: Uint8Array, charset = 'utf-8'): string {
  const encoding = markedEncoding(bytes) ?? charset
  try {
    const decoder = new TextDecoder(encoding, { fatal: true })
    // Streaming keeps Node off a fast path that reads windows-1252 as Latin-1, and so loses "€" and curly quotes.
    if (decoder.encoding === 'windows-1252') return decoder.decode(bytes, { stream: true })
    return decoder.decode(bytes)
  } catch (error) {
    if (error instanceof RangeError)
      throw new Problem('unsupported_media_type', `The charset ${quote(encoding)} is unknown. Send UTF-8.`)
    throw new Problem('invalid_json', `The JSON is not valid ${encoding}. Save it as UTF-8, or declare its charset.`)
  }
}

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text)
  } catch (error) {
    if (!text.trim()) throw new Problem('invalid_json', 'The JSON is empty.')
    const hint = text.includes('\0') ? ' It looks like UTF-16 with no byte-order mark; save it as UTF-8.' : ''
    throw new Problem('invalid_json', `The JSON does not parse: ${(error as Error).message}.${hint}`)
  }
}

export async function readJson(source: AsyncIterable<Uint8Array>, maxBytes: number, charset?: string): Promise<Json> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of source) {
    size += chunk.length
    if (size > maxBytes) throw bodyTooLarge(maxBytes)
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
