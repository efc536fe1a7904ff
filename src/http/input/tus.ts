import type { IncomingHttpHeaders } from 'node:http'
import { decodeStrictly } from '../../common/decode.js'
import { Problem, quote } from '../../common/problems.js'
import { checkFileName } from '../../files/describe.js'
import type { Addition } from '../../files/resumable/append.js'
import type { Wanted } from '../../files/resumable/store.js'
import type { Call } from '../route.js'
import { isDigestHeader } from './digest.js'
import { applyFields, type Field, sha256In } from './field-rules.js'
import { checkHeaders, requestContent } from './header-rules.js'
import { parseParameters } from './parameters.js'
import { refusePreconditions } from './preconditions.js'
import { fileOptions } from './write-context.js'

export const TUS_VERSION = '1.0.0'
export const TUS_BYTES = 'application/offset+octet-stream'

/** Checks the version, and the headers that are not the protocol's as on any write. */
export function checkTus(call: Call<unknown>): void {
  const {
    'tus-resumable': version,
    'upload-offset': _offset,
    'upload-defer-length': _deferred,
    ...others
  } = call.headers
  if (version !== TUS_VERSION && (version !== undefined || !['GET', 'HEAD'].includes(call.method)))
    throw new Problem(
      'precondition_failed',
      `This route speaks tus. Send the header "Tus-Resumable: ${TUS_VERSION}".`,
      {
        headers: { 'tus-version': TUS_VERSION },
      },
    )
  if (others['upload-concat'] ?? others['content-range'])
    throw new Problem(
      'invalid_header',
      'An upload is sent in order, by Upload-Offset. Leave out Upload-Concat and Content-Range, and turn parallel uploads off.',
    )
  checkHeaders(others)
  refusePreconditions(call)
}

export function byteCount(headers: IncomingHttpHeaders, name: string): number | undefined {
  const given = headers[name.toLowerCase()]?.toString()
  if (given === undefined) return undefined
  if (/^\d{1,20}$/.test(given)) return Number(given)
  throw new Problem('invalid_header', `${name} must be a whole number of bytes, not ${quote(given)}.`)
}

export function lengthOf(headers: IncomingHttpHeaders): number | null {
  const [length, deferred] = [byteCount(headers, 'Upload-Length'), headers['upload-defer-length']]
  if (length === undefined ? deferred === '1' : deferred === undefined) return length ?? null
  throw new Problem('invalid_header', 'Send Upload-Length, or "Upload-Defer-Length: 1", and not both.')
}

function fieldsIn(metadata: string): Field[] {
  const malformed = new Problem(
    'invalid_header',
    'Upload-Metadata is a list of "<key> <base64>", with commas between, and no key twice.',
  )
  const fields = metadata
    .split(',')
    .filter((pair) => pair.trim())
    .map((pair): Field => {
      const [, key, encoded = ''] = /^\s*(\S+)(?: ([A-Za-z0-9+/]*={0,2}))?\s*$/.exec(pair) ?? []
      if (!key) throw malformed
      const bytes = Buffer.from(encoded, 'base64')
      try {
        return [key, decodeStrictly(bytes, 'utf-8')]
      } catch {
        // As `btoa` writes a name.
        return [key, decodeStrictly(bytes, 'windows-1252')]
      }
    })
  if (new Map(fields).size < fields.length) throw malformed
  return fields
}

/** Metadata is read as a form's fields are. */
export function wantedBy(call: Call<unknown>): Wanted {
  const metadata = call.headers['upload-metadata']?.toString()
  const fields = fieldsIn(metadata ?? '')
  const named = (...keys: string[]): string | undefined => keys.map((key) => new Map(fields).get(key)).find(Boolean)
  const name = checkFileName(named('filename', 'name') ?? 'file', call.resources.settings.limits.nameBytes)
  const others = fields.filter((field) => !sha256In(field))
  const query = applyFields(others, { ...call, uploads: [], takes: ['private', 'temporary'] })
  const { owner: _owner, ...options } = fileOptions({ ...call, query }, true, true)
  return { name, type: named('filetype', 'type'), options, sha256: fields.map(sha256In).find(Boolean), metadata }
}

export function hasBytes({ headers }: Call<unknown>): boolean {
  if (parseParameters(headers['content-type']).value === TUS_BYTES) return true
  if (!(Number(headers['content-length']) > 0) && !headers['transfer-encoding']) return false
  throw new Problem('unsupported_media_type', `Send an upload's bytes with the header "Content-Type: ${TUS_BYTES}".`)
}

export function additionOf({ headers }: Call<unknown>, offset: number, chunks: AsyncIterable<Uint8Array>): Addition {
  const isEncoded = headers['content-transfer-encoding'] !== undefined
  return {
    offset,
    length: byteCount(headers, 'Upload-Length'),
    size: isEncoded ? undefined : byteCount(headers, 'Content-Length'),
    isAllOrNothing: isEncoded || Object.keys(headers).some(isDigestHeader),
    chunks: requestContent(chunks, headers),
  }
}
