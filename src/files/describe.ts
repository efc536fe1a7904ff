import contentType from 'content-type'
import mimeTypes from 'mime-types'
import { isBinary } from '../common/decode.js'
import { fitsInBytes, isStorable } from '../common/json.js'
import { essenceOf, UNKNOWN_TYPE } from '../common/media-types.js'
import { Problem, quote } from '../common/problems.js'

/** A file's name is only a label, so it may hold what a link's name may not. */
export function checkFileName(name: string, maxBytes: number): string {
  if (name && isStorable(name) && fitsInBytes(name, maxBytes)) return name
  const detail = `The file name ${quote(name)} must have 1 to ${maxBytes} bytes, with no NUL or lone surrogate.`
  throw new Problem('invalid_name', detail)
}

export function typeFromName(name: string): string | undefined {
  return (name.includes('.') && mimeTypes.lookup(name)) || undefined
}

/** What clients send when they don't know, or when they describe the request and not the file. */
const SAYS_NOTHING =
  /^(.*\*.*|(application|binary)\/(x-)?(octet-stream|binary|unknown|download|force-download|www-form-urlencoded)|multipart\/form-data|unknown\/.*|.*\/(undefined|null))$/

/** So many of a file's first bytes are looked at to tell its type. */
export const SIGNATURE_BYTES = 16 * 1024
/** Other signatures can be the first letters of a text, as "BM" is. */
const SIGNED_TEXT = ['application/pdf', 'application/rtf', 'application/postscript']

/** The type that a file's first bytes are marked with. */
export async function typeFromBytes(head: Uint8Array): Promise<string | undefined> {
  // Slow to load, and most uploads never need it.
  const { fileTypeFromBuffer } = await import('file-type')
  const type = (await fileTypeFromBuffer(head).catch(() => undefined))?.mime.split(';')[0]
  return type && (isBinary(head) || SIGNED_TEXT.includes(type)) ? type : undefined
}

function parseType(declared = ''): contentType.ParsedMediaType | undefined {
  try {
    return declared.length <= 255 ? contentType.parse(declared.replace(/[\s;]+$/, '')) : undefined
  } catch {
    // A malformed type says no more than a missing one.
    return undefined
  }
}

export interface Described {
  name: string
  /** As declared. */
  type?: string
  /** With nothing else to go by, text is `text/plain`. */
  mayBeText?: boolean
}

/** The declared type, or if that says nothing the name's, or else that of the first bytes. */
export async function fileType({ name, type, mayBeText }: Described, head: () => Uint8Array): Promise<string> {
  const declared = parseType(type)
  if (declared && !SAYS_NOTHING.test(declared.type))
    return contentType.format({ ...declared, type: essenceOf(declared.type) })
  const named = typeFromName(name)
  const found = named && named !== UNKNOWN_TYPE ? named : await typeFromBytes(head())
  return found ?? (mayBeText && !named && !isBinary(head()) ? 'text/plain' : UNKNOWN_TYPE)
}
