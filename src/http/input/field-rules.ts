import { isObject } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import type { Upload } from '../../files/intake.js'
import { parseFlag } from './flag.js'
import { NO_PASSWORDS } from './header-rules.js'
import { plainName, refusePiece } from './pieces.js'

// Every form field that changes what an upload means is honoured or refused here. Any other is the form's own affair.

export type Field = readonly [name: string, value: string]

export interface Upshot {
  method: string
  query: Record<string, unknown>
  /** The query parameters that the route takes. */
  takes: readonly string[]
  uploads: readonly Upload[]
}

/** Query parameters that may come as fields. */
const OPTIONS = new Map(['private', 'temporary', 'dryRun'].map((option) => [plainName(option), option]))

export const isOption = (name: string): boolean => OPTIONS.has(plainName(name))

const refusal = (name: string, reason: string): Problem =>
  new Problem('invalid_multipart', `The field ${quote(name)} ${reason} Nothing was saved.`)

/** Other services' ways to say `private=true`. */
function asksForPrivacy([name, value]: Field): boolean {
  if (/^(acl|xamzacl|visibility|access|privacy)$/.test(plainName(name))) return /^private$/i.test(value)
  if (plainName(name) === 'isprivate') return parseFlag(value) === true
  return /^(is)?public$/.test(plainName(name)) && parseFlag(value) === false
}

function optionsIn(fields: readonly Field[]): Map<string, boolean> {
  const options = new Map<string, boolean>(fields.some(asksForPrivacy) ? [['private', true]] : [])
  for (const [name, value] of fields) {
    const option = OPTIONS.get(plainName(name))
    if (!option) continue
    const flag = parseFlag(value)
    if (flag === undefined) throw refusal(name, `must be true or false, not ${quote(value)}.`)
    // Frameworks put a hidden "false" beside each checkbox.
    options.set(option, flag || options.get(option) === true)
  }
  return options
}

/** Refuses a part that holds the JSON of a PATCH or a PUT, on a route that would take the other parts without it. */
export function refuseStrayEdit(name: string, start: string, isFile = false): void {
  const text = start.replace(/[\0\ufeff\ufffd]/g, '').trim()
  const method = new Map(Object.entries({ patch: 'PATCH', links: 'PUT', batch: 'POST' })).get(name)
  const isEdit =
    /^["[{]/.test(text) && (/\\?"(op|file|requests|method)\\?"\s*:|part:/.test(text) || (name === 'patch' && !isFile))
  if (!method || !isEdit) return
  const route = `${method} ${name === 'batch' ? '/batches' : '/collections/<id>/files'}`
  const detail = `The part ${quote(name)} is read only by ${route}, and this request would just add the files. Send it there; POST with the header "X-HTTP-Method-Override" can stand for any method. Nothing was saved.`
  throw new Problem('invalid_multipart', detail)
}

const isDigestField = (name: string): boolean =>
  /^(file|content)?(checksum|digest|md5|sha(1|256|512))(sum|hash)?$/.test(plainName(name))

export function sha256In([name, value]: Field): string | undefined {
  return isDigestField(name) ? /^(?:sha-?256[:=])?([0-9a-f]{64})$/i.exec(value)?.[1]?.toLowerCase() : undefined
}

function checkDigest([name, value]: Field, uploads: readonly Upload[]): void {
  if (!isDigestField(name)) return
  const sha256 = sha256In([name, value])
  if (sha256 && !uploads.some((upload) => upload.sha256 === sha256))
    throw new Problem('digest_mismatch', `No file has the SHA-256 in the field ${quote(name)}. Nothing was stored.`)
  if (!sha256 && /^([\w-]+[:=])?:?[\w+/-]{22,}={0,2}:?$/.test(value))
    throw refusal(name, "cannot be checked. Send a SHA-256 in hexadecimal, or a digest in the part's own headers.")
}

function checkField(field: Field, { method, uploads }: Upshot): void {
  const [name, value] = field
  const plain = plainName(name)
  if (name.toLowerCase() === '_method' && value.toUpperCase() !== method)
    throw refusal(
      name,
      `asks for ${quote(value)}, but this is a ${method}. Use that method, or the header "X-HTTP-Method-Override".`,
    )
  if (/^x?(file)?(password|passphrase|encrypt(ed|ion)?(password|key)?)$/.test(plain) && parseFlag(value) !== false)
    throw refusal(name, NO_PASSWORDS)
  if (/^(maxdays|maxdownloads|ifmatch|ifnonematch|idempotencykey|contentrange)$/.test(plain))
    throw refusal(name, 'is not read. Send it as a header of the request.')
  // Taken for a field, it would be committed at once.
  if (plain === 'stage' && parseFlag(value))
    throw refusal(name, 'is not read. To stage, PATCH with stage=true in the query.')
  // FilePond sends its notes on a file, as JSON, under the file's own field.
  if (/^(files?|uploads?)$/.test(plain) && !value.startsWith('{'))
    throw refusal(name, 'has no filename, so it came as text and not as a file. Give the part a filename.')
  refuseStrayEdit(name, value)
  checkDigest(field, uploads)
}

/** Some widgets describe a piece in a field of JSON. */
function membersOf([name, value]: Field): Field[] {
  if (!/meta(data)?$/i.test(name)) return []
  try {
    const parsed: unknown = JSON.parse(value)
    const isOfChunk = /chunk/i.test(name)
    return Object.entries(isObject(parsed) ? parsed : {}).map(([key, member]) => [
      isOfChunk && /^totalcount$/i.test(key) ? 'totalChunks' : key,
      String(member),
    ])
  } catch {
    return []
  }
}

/** Returns the query with the options that came as fields. */
export function applyFields(given: readonly Field[], upshot: Upshot): Record<string, unknown> {
  const fields = given.map(([name, value]): Field => [name, value.trim()]).filter(([, value]) => value)
  const size = upshot.uploads.reduce((sum, upload) => sum + upload.size, 0)
  refusePiece([...fields, ...fields.flatMap(membersOf)], size)
  for (const field of fields) checkField(field, upshot)
  const query = { ...upshot.query }
  for (const [option, flag] of optionsIn(fields)) {
    if (!upshot.takes.includes(option) && flag) throw refusal(option, 'is not one that this route takes.')
    if ((query[option] ?? flag) !== flag) throw refusal(option, 'and the query disagree. Send one of them.')
    if (upshot.takes.includes(option)) query[option] = flag
  }
  return query
}
