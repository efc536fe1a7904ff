import type { IncomingHttpHeaders } from 'node:http'
import { Problem, quote } from '../../common/problems.js'
import { checkingDigests } from './digest.js'
import { parseFlag } from './flag.js'
import { onlyAPiece, refusePiece } from './pieces.js'
import { transferDecoded } from './transfer-encoding.js'

// Every header that changes what a write means is honoured or refused here, on a request and on a part alike.
// Preconditions, and those of Sheaf's own that the OpenAPI document lists, are left to the routes.

type Source = AsyncIterable<Uint8Array>

interface Rule {
  names: RegExp
  /** With this value, it asks for nothing. */
  isHarmless?(value: string): boolean
  refusal(header: string): Problem
}

export const NO_PASSWORDS =
  'asks for encryption or a password, which Sheaf does not have. For a file that needs a key or a signed URL, add private=true to the query.'

const because = (reason: string) => (header: string) => new Problem('invalid_header', `${header} ${reason}`)

const RULES: Rule[] = [
  {
    names:
      /^(x-)?(encrypt(ion)?(-(password|key))?|(file-)?password|(amz-server-side|goog|ms)-encryption.*|linx-access-key)$/,
    isHarmless: (value) => value === '' || parseFlag(value) === false,
    refusal: because(NO_PASSWORDS),
  },
  {
    names: /^x-(amz|goog)-acl$/,
    isHarmless: (value) => value.startsWith('public-read'),
    refusal: because('is not read. For a private file, add private=true to the query.'),
  },
  {
    names: /^(x-)?(private|temporary|dry-?run)$/,
    isHarmless: (value) => parseFlag(value) === false,
    refusal: because('is not read. Put private, temporary and dryRun into the query.'),
  },
  {
    names: /^(tus-resumable|upload-(offset|concat|defer-length)|oc-chunked|x-update-range|x-goog-upload-command)$/,
    refusal: onlyAPiece,
  },
  { names: /^upload-complete$/, isHarmless: (value) => value === '?1', refusal: onlyAPiece },
  { names: /^upload-incomplete$/, isHarmless: (value) => value === '?0', refusal: onlyAPiece },
  {
    names: /^x-(amz|goog|ms)-copy-source$/,
    refusal: because('is not read. To use a file again, link it by its id or by "sha256:<hex>".'),
  },
  {
    names: /^(content|transfer)-encoding$/,
    isHarmless: (value) => /^(identity|chunked|utf-?8|)$/i.test(value),
    refusal: (header) =>
      new Problem('unsupported_media_type', `${header} is not undone here. Send the body without it.`),
  },
]

const RANGES = ['content-range', 'x-content-range', 'range']
const LENGTHS = ['upload-length', 'x-upload-content-length', 'x-amz-decoded-content-length']

/** Nearly every request has only these, which no rule is about. */
const USUAL = /^(host|connection|authorization|user-agent|accept(-encoding)?|content-(type|length|disposition))$/

/** Refuses headers that ask a write for what Sheaf does not do. */
export function checkHeaders(headers: IncomingHttpHeaders): void {
  const entries = Object.keys(headers)
    .filter((name) => !USUAL.test(name))
    .map((name) => [name, String(headers[name])] as const)
  if (!entries.length) return
  for (const [name, value] of entries) {
    const rule = RULES.find(({ names }) => names.test(name))
    // Never the value, which may be a password.
    if (rule && !rule.isHarmless?.(value.trim())) throw rule.refusal(`The header ${name}`)
  }
  refusePiece(entries)
}

/** The headers that say how long the whole file is. A range that is not all of it is refused. */
function promisedSizes(headers: IncomingHttpHeaders): { sign: string; size: number }[] {
  const given = [...RANGES, ...LENGTHS].filter((name) => headers[name] !== undefined)
  return given.map((name) => {
    const value = String(headers[name]).trim()
    const sign = `The header ${quote(`${name}: ${value}`)}`
    if (LENGTHS.includes(name)) return { sign, size: Number(value) }
    const [, last, total] = /^(?:bytes[ =])?0-(-?\d+)\/(\d+)$/i.exec(value) ?? []
    if (Number(last) + 1 !== Number(total)) throw onlyAPiece(sign)
    return { sign, size: Number(total) }
  })
}

/** Fails unless as many bytes came as the headers say that the whole file has. */
export function wholeFileCheck(headers: IncomingHttpHeaders): (received: number) => void {
  const promises = promisedSizes(headers)
  return (received) => {
    for (const { sign, size } of promises) if (size !== received) throw onlyAPiece(sign)
  }
}

/** The bytes that a part's sender means. As in MIME, its digests are of those. */
export function partContent(source: Source, headers: IncomingHttpHeaders): Source {
  return checkingDigests(transferDecoded(source, headers['content-transfer-encoding']?.toString()), headers)
}

/** The same for a request. As in HTTP, its digests are of the body as it is sent. */
export function requestContent(source: Source, headers: IncomingHttpHeaders): Source {
  return transferDecoded(checkingDigests(source, headers), headers['content-transfer-encoding']?.toString())
}
