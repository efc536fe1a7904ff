import { areAlike, essenceOf, UNKNOWN_TYPE } from '../../common/media-types.js'
import { admitsType } from '../../patch/rules/rules.js'
import type { Attachment } from './attachment.js'

// The server has the last word on a file's type. Here a file is refused only where it surely would be there.

const TEXT = 'text/plain'
const SIGNATURES: [type: string, start: RegExp][] = [
  ['image/png', /^\x89PNG/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/gif', /^GIF8/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['application/pdf', /^%PDF/],
  ['application/x-msdownload', /^MZ/],
  ['application/x-elf', /^\x7fELF/],
]
const HEAD_BYTES = 512

export async function signatureOf(file: Blob): Promise<string | undefined> {
  const head = new Uint8Array(
    await file
      .slice(0, HEAD_BYTES)
      .arrayBuffer()
      .catch(() => new ArrayBuffer(0)),
  )
  const found = SIGNATURES.find(([, start]) => start.test(String.fromCharCode(...head)))?.[0]
  const isText = head.every((byte) => byte >= 32 || (byte >= 9 && byte <= 13))
  return isText && found !== 'application/pdf' ? TEXT : found
}

export function typeFault(
  types: readonly string[],
  { facts, signature }: Attachment,
): 'wrongType' | 'wrongBytes' | undefined {
  const patterns = types.map(essenceOf)
  const admits = (type: string): boolean =>
    patterns.some((pattern) => admitsType(pattern, type) || areAlike(pattern, type))
  const declared = essenceOf(facts.type) || UNKNOWN_TYPE
  if (patterns.includes('*/*') || (signature && signature !== TEXT && admits(signature))) return undefined
  // The server may know a name that the browser does not.
  if (declared === UNKNOWN_TYPE) {
    const isOnlyPictures = patterns.every((pattern) => /^image\/(?!svg)|^application\/pdf$/.test(pattern))
    return signature && isOnlyPictures ? 'wrongType' : undefined
  }
  // With Excel installed, Windows declares a CSV so.
  if (!admits(declared)) return /\.csv$/i.test(facts.name) && admits('text/csv') ? undefined : 'wrongType'
  return signature && SIGNATURES.some(([type]) => type === declared) ? 'wrongBytes' : undefined
}

/** `image/*` and `application/pdf` as a person knows them: "image, PDF". */
export function describeTypes(types: readonly string[]): string {
  const OFFICE = {
    wordprocessingml: 'docx',
    spreadsheetml: 'xlsx',
    presentationml: 'pptx',
    msword: 'doc',
    'ms-excel': 'xls',
  }
  const short = (type: string): string => {
    const [family = '', kind = ''] = type.split('/')
    const known = Object.entries(OFFICE).find(([mark]) => kind.includes(mark))?.[1]
    return kind === '*' || kind === 'plain' ? family : (known ?? kind.replace(/^(x-|vnd\.)|\+.*/g, '')).toUpperCase()
  }
  return [...new Set(types.map(short))].join(', ')
}
