import { decodeStrictly } from '../../common/decode.js'
import { Problem, quote } from '../../common/problems.js'

// Headers such as Content-Disposition, as clients write them. The libraries that parse these hold to the RFCs, and so
// refuse the raw UTF-8, bare backslashes and unquoted spaces that every browser or HTTP library sends one of.

export interface Parameterised {
  /** In lower case. */
  value: string
  /** Each character is one byte. */
  parameters: Map<string, string>
}

// A quoted value; the same from a client that escapes nothing; a bare value.
const PARAMETER = /;\s*([^=;\s]*)\s*(?:=[ \t]*(?:"((?:\\.|[^"\\])*)"\s*(?=;|$)|"(.*?)"\s*(?=;|$)|([^;]*)))?/gs
const ENCODED_WORD = /=\?([\w-]+)(?:\*[\w-]*)?\?([BQ])\?([^?]*)\?=/gi
const ONLY_ENCODED_WORDS = new RegExp(`^(?:${ENCODED_WORD.source}\\s*)+$`, 'i')

export function parseParameters(header = ''): Parameterised {
  const parameters = new Map<string, string>()
  for (const [, name = '', quoted, unescaped, bare = ''] of header.matchAll(PARAMETER))
    parameters.set(name.toLowerCase(), quoted?.replace(/\\(["\\])/g, '$1') ?? unescaped ?? bare.replace(/[ \t]+$/, ''))
  return { value: (header.split(';', 1)[0] as string).trim().toLowerCase(), parameters }
}

const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1')

export function unescapeHex(text: string, mark: '%' | '='): Buffer {
  const escapes = mark === '%' ? /%([0-9a-f]{2})/gi : /=([0-9a-f]{2})/gi
  return bytesOf(text.replace(escapes, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))))
}

function decodeAs(bytes: Uint8Array, ...charsets: (string | undefined)[]): string {
  for (const charset of charsets) {
    try {
      if (charset) return decodeStrictly(bytes, charset)
    } catch {
      // The next may fit.
    }
  }
  const detail = `The name ${quote(Buffer.from(bytes).toString())} cannot be read as ${quote(charsets[0] ?? '')}. Send it as UTF-8.`
  throw new Problem('invalid_name', detail)
}

/** RFC 2047, which .NET uses. One character may be split between two words. */
function decodeWords(text: string): string {
  const words = [...text.matchAll(ENCODED_WORD)]
  const bytes = words.map(([, , encoding, data = '']) =>
    encoding?.toUpperCase() === 'B' ? Buffer.from(data, 'base64') : unescapeHex(data.replaceAll('_', ' '), '='),
  )
  return decodeAs(Buffer.concat(bytes), words[0]?.[1])
}

/** RFC 8187's `name*`, and RFC 2231's `name*0*`, `name*1*` and so on. */
function extendedText({ parameters }: Parameterised, name: string): string | undefined {
  const pieces: string[] = []
  for (let index = 0; ; index++) {
    const piece = parameters.get(`${name}*${index}*`) ?? parameters.get(`${name}*${index}`)?.replaceAll('%', '%25')
    if (piece === undefined) break
    pieces.push(piece)
  }
  const given = parameters.get(`${name}*`) || pieces.join('')
  if (!given) return undefined
  const [, charset, encoded = given] = /^([\w-]*)'[\w-]*'(.*)$/s.exec(given) ?? []
  return decodeAs(unescapeHex(encoded, '%'), charset || 'utf-8')
}

/** A parameter as its sender wrote it. `charset` is tried for bytes that are not UTF-8, and then HTTP's old default. */
export function parameterText(header: Parameterised, name: string, charset?: string): string | undefined {
  const plain = header.parameters.get(name)
  const extended = extendedText(header, name)
  if (extended !== undefined || plain === undefined) return extended
  if (ONLY_ENCODED_WORDS.test(plain)) return decodeWords(plain)
  // Browsers and curl write these three characters so, and leave "%" itself alone.
  return decodeAs(bytesOf(plain), 'utf-8', charset, 'windows-1252').replace(/%(22|0D|0A)/g, decodeURIComponent)
}

/** A path from the root of the sender's machine is no part of a file's name. A relative one is. */
export function fileNameIn(disposition: Parameterised, charset?: string): string | undefined {
  const name = parameterText(disposition, 'filename', charset)
  if (!name || !/^([a-z]:|file:|content:|~)?[/\\]/i.test(name)) return name
  return name.split(/[/\\]/).findLast(Boolean) ?? name
}
