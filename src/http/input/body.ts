import type { IncomingMessage, ServerResponse } from 'node:http'
import { isEmptyList, isObject } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import type { Intake } from '../../files/intake.js'
import type { Limits } from '../../server/settings.js'
import type { BodySpec, Call, Route } from '../route.js'
import { bodyChunks } from './chunks.js'
import { isDigestHeader } from './digest.js'
import { applyFields } from './field-rules.js'
import { requestContent, wholeFileCheck } from './header-rules.js'
import { bodyTooLarge, readJson } from './json.js'
import { readMultipart } from './multipart.js'
import { fileNameIn, parseParameters } from './parameters.js'
import { peek } from './peek.js'
import { checkBody } from './validate.js'

const FORM = 'multipart/form-data'
const JSON_PATCH = 'application/json-patch+json'

const jsonTypesOf = (spec: BodySpec): string[] => (spec.json ? (spec.jsonTypes ?? ['application/json']) : [])

const AS_PATCH = 'Send a JSON Patch as PATCH /collections/<id>/files, or as POST with "X-HTTP-Method-Override: PATCH".'

function unsupported(method: string | undefined, spec: BodySpec, type: string): Problem {
  const accepted = [...jsonTypesOf(spec), ...(spec.multipart ? [FORM] : [])]
  const sent = type ? `This route does not take ${quote(type)}.` : 'The request has no Content-Type.'
  const isMeantAsForm = spec.multipart && type.startsWith('multipart/')
  const advice =
    type === JSON_PATCH ? AS_PATCH : `Send the header "Content-Type: ${isMeantAsForm ? FORM : accepted[0]}".`
  const headers = { [method === 'PATCH' ? 'accept-patch' : 'accept']: accepted.join(', ') }
  return new Problem('unsupported_media_type', `${sent} ${advice}`, { headers })
}

export const unwantedBody = (): Problem =>
  new Problem('invalid_body', 'This route takes no body, and would not do what is in it. Use its path and its query.')

/** Which of its route's bodies a request has. */
export function formOf({ body: spec, access }: Route, { method, headers }: IncomingMessage): Call['form'] {
  const length = Number(headers['content-length'])
  // Some libraries send `{}` or `null` with every request. A deletion URL takes any form.
  if (!spec && method === 'DELETE' && access !== 'public' && length > 'null'.length) throw unwantedBody()
  if (!spec) return 'none'
  const { value: type, parameters } = parseParameters(headers['content-type'])
  if (type === FORM && (spec.multipart || (spec.raw && parameters.has('boundary')))) return 'multipart'
  if (spec.raw) return 'raw'
  if (headers['transfer-encoding'] === undefined && !(length > 0) && spec.isOptional) return 'none'
  if (jsonTypesOf(spec).includes(type)) return 'json'
  throw unsupported(method, spec, type)
}

/** Names the mistakes that would otherwise be refused for some lesser fault. */
function refuseMisplaced(spec: BodySpec | undefined, body: unknown): void {
  const [first] = Array.isArray(body) ? body : [body]
  const refuse = (detail: string): Problem => new Problem('invalid_body', detail, { pointer: '' })
  // No file reference starts so.
  if (typeof first === 'string' && /^\s*[[{"]/.test(first))
    throw refuse('The JSON is a string that holds more JSON: it has been encoded twice. Encode it once.')
  if (
    isObject(first) &&
    'op' in first &&
    !spec?.jsonTypes?.includes(JSON_PATCH) &&
    spec?.multipart?.jsonPart !== 'batch'
  )
    throw refuse(`This is a JSON Patch, which this route does not take. ${AS_PATCH}`)
}

export function checkJsonBody(spec: BodySpec | undefined, body: unknown, limits: Limits): void {
  if (Array.isArray(body) && body.length > limits.operations) {
    const detail = `A request holds at most ${limits.operations} operations or items, and this has ${body.length}. Split it.`
    throw new Problem('too_many_operations', detail)
  }
  refuseMisplaced(spec, body)
  if (!spec?.json || spec.judgesItems) return
  if (isObject(body) && isEmptyList(body.meta)) body.meta = {}
  checkBody(spec.json, body)
}

type Read = Pick<Call, 'body' | 'uploads' | 'query'>
type Chunks = AsyncIterable<Uint8Array>

const roomFor = ({ resources, db }: Call) => ({
  limits: resources.settings.limits,
  memory: db.memory,
  arrivals: resources.memory.arrivals,
})

/** Mail and saved pages are multipart files. Anything else that opens with a part is a form under another type. */
async function refusingEnvelope(source: Chunks, name: string, type: string): Promise<Chunks> {
  if (!type.startsWith('multipart/') || /\.(eml|mht|mhtml|mime?)$/i.test(name)) return source
  const { head, chunks } = await peek(source, 1024)
  const [, partHeaders] = /^\s*--[^\r\n]+\r\n(.*?)(?:\r\n\r\n|$)/s.exec(head.toString('latin1', 0, 1024)) ?? []
  if (partHeaders === undefined || (type !== 'multipart/mixed' && !/^content-disposition:/im.test(partHeaders)))
    return chunks
  const detail = `The body is a form, sent as ${quote(type)}. Send it as ${FORM} with its boundary, or send the file alone. To store these very bytes, declare application/octet-stream.`
  throw new Problem('unsupported_media_type', detail)
}

async function readFile({ body: spec }: Route, call: Call, source: Chunks, intake: Intake): Promise<Read> {
  const { headers, query } = call
  const name = spec?.raw?.(call) ?? (fileNameIn(parseParameters(headers['content-disposition'])) || 'file')
  if (!headers['content-transfer-encoding']) intake.checkRoom(name, Number(headers['content-length']))
  const type = headers['content-type']
  const chunks = await refusingEnvelope(source, name, parseParameters(type).value)
  return { query, body: undefined, uploads: [await intake.receive(chunks, { field: '', name, type })] }
}

async function readForm(route: Route, call: Call, chunks: Chunks, intake: Intake): Promise<Read> {
  const { limits } = call.resources.settings
  const { multipart, raw } = route.body as BodySpec
  const jsonPart = multipart?.jsonPart
  const options = {
    ...roomFor(call),
    intake,
    jsonPart,
    fileName: raw?.(call),
    editsLinks: route.url.startsWith('/collections/'),
  }
  const { body, uploads, fields } = await readMultipart(chunks, call.headers['content-type'] as string, options)
  const query = applyFields(fields, { ...call, uploads, takes: Object.keys(route.query?.properties ?? {}) })
  if (jsonPart !== undefined) checkJsonBody(route.body, body, limits)
  else if (!uploads.length)
    throw new Problem('invalid_multipart', 'The request has no files. Attach at least one, in a part with a filename.')
  // On a route for one bare file, the form was only its wrapping.
  return { query, body, uploads: multipart ? uploads : uploads.map((upload) => ({ ...upload, field: '' })) }
}

async function readDocument({ body: spec }: Route, call: Call, chunks: Chunks): Promise<Read> {
  const { headers, query, resources } = call
  const { limits } = resources.settings
  if (Number(headers['content-length']) > limits.jsonBytes) throw bodyTooLarge(limits.jsonBytes)
  const body = await readJson(chunks, roomFor(call), parseParameters(headers['content-type']).parameters.get('charset'))
  checkJsonBody(spec, body, limits)
  return { query, body, uploads: [] }
}

/** Reads the whole body: JSON into memory, and files into storage. A form's fields can add to the query. */
export async function readBody(
  route: Route,
  call: Call,
  { request, response, intake }: { request: IncomingMessage; response: ServerResponse; intake: Intake },
): Promise<Read> {
  if (call.form === 'none') return { query: call.query, body: undefined, uploads: [] }
  const checkWhole = wholeFileCheck(call.headers)
  const chunks = requestContent(bodyChunks(request, response, call.resources.settings.stallSeconds), call.headers)
  const read = await { raw: readFile, multipart: readForm, json: readDocument }[call.form](route, call, chunks, intake)
  if (read.uploads.length) checkWhole(read.uploads.reduce((sum, { size }) => sum + size, 0))
  if (Object.keys(request.trailers).some(isDigestHeader))
    throw new Problem('invalid_header', 'A digest in a trailer comes too late to be checked. Send it as a header.')
  return read
}
