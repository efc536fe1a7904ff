import type { IncomingMessage, ServerResponse } from 'node:http'
import contentType from 'content-type'
import { Problem, quote } from '../../common/problems.js'
import type { Intake } from '../../files/intake.js'
import type { Limits } from '../../server/settings.js'
import type { BodySpec, Call } from '../route.js'
import { bodyChunks } from './chunks.js'
import { checkingDigest } from './digest.js'
import { bodyTooLarge, readJson } from './json.js'
import { readMultipart } from './multipart.js'
import { checkBody } from './validate.js'

function mediaType(request: IncomingMessage): { type: string; charset?: string } {
  try {
    const { type, parameters } = contentType.parse(request)
    return { type, charset: parameters.charset }
  } catch {
    return { type: (request.headers['content-type'] ?? '').split(';')[0]?.trim().toLowerCase() ?? '' }
  }
}

const jsonTypesOf = (spec: BodySpec): string[] => (spec.json ? (spec.jsonTypes ?? ['application/json']) : [])

function unsupported(method: string | undefined, spec: BodySpec, type: string): Problem {
  const accepted = [...jsonTypesOf(spec), ...(spec.multipart ? ['multipart/form-data'] : [])]
  const sent = type ? `This route does not take ${quote(type)}.` : 'The request has no Content-Type.'
  const headers = { [method === 'PATCH' ? 'accept-patch' : 'accept']: accepted.join(', ') }
  return new Problem('unsupported_media_type', `${sent} Send the header "Content-Type: ${accepted[0]}".`, { headers })
}

/** Which of its route's bodies a request has. */
export function formOf(spec: BodySpec | undefined, request: IncomingMessage): Call['form'] {
  if (!spec) return 'none'
  const { headers } = request
  if ((headers['content-encoding'] ?? 'identity') !== 'identity')
    throw new Problem('unsupported_media_type', 'Send the body without Content-Encoding.')
  const { type } = mediaType(request)
  if (spec.multipart && type === 'multipart/form-data') return 'multipart'
  if (spec.raw) return 'raw'
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0
  if (!hasBody && spec.isOptional) return 'none'
  if (jsonTypesOf(spec).includes(type)) return 'json'
  throw unsupported(request.method, spec, type)
}

export function checkJsonBody(spec: BodySpec | undefined, body: unknown, limits: Limits): void {
  if (Array.isArray(body) && body.length > limits.operations) {
    const detail = `A request holds at most ${limits.operations} operations or items, and this has ${body.length}. Split it.`
    throw new Problem('too_many_operations', detail)
  }
  if (spec?.json && !spec.judgesItems) checkBody(spec.json, body)
}

/** Reads the whole body: JSON into memory, and files into storage. */
export async function readBody(
  spec: BodySpec | undefined,
  call: Call,
  { request, response, intake }: { request: IncomingMessage; response: ServerResponse; intake: Intake },
): Promise<Pick<Call, 'body' | 'uploads'>> {
  const { limits, stallSeconds } = call.resources.settings
  const { headers } = request
  const length = Number(headers['content-length'])
  const chunks = checkingDigest(bodyChunks(request, response, stallSeconds), headers['content-digest']?.toString())
  if (call.form === 'raw' && spec?.raw) {
    const name = spec.raw(call)
    intake.checkRoom(name, length)
    return {
      body: undefined,
      uploads: [await intake.receive(chunks, { field: '', name, type: headers['content-type'] })],
    }
  }
  if (call.form === 'multipart') {
    const jsonPart = spec?.multipart?.jsonPart
    const read = await readMultipart(chunks, headers['content-type'] as string, { intake, limits, jsonPart })
    if (jsonPart !== undefined) checkJsonBody(spec, read.body, limits)
    else if (!read.uploads.length)
      throw new Problem('invalid_multipart', 'The request has no files. Attach at least one.')
    return read
  }
  if (call.form === 'none') return { body: undefined, uploads: [] }
  if (length > limits.jsonBytes) throw bodyTooLarge(limits.jsonBytes)
  const body = await readJson(chunks, limits.jsonBytes, mediaType(request).charset)
  checkJsonBody(spec, body, limits)
  return { body, uploads: [] }
}
