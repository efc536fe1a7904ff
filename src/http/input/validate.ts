import type { TObject, TSchema } from '@sinclair/typebox'
import { Ajv, type ErrorObject } from 'ajv'
import { isStorable } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { PATTERN_IN_WORDS } from '../schemas/patterns.js'
import { parseFlag } from './flag.js'

// A URL holds only text, so its values are converted. A body's never are.
const forUrls = new Ajv({
  coerceTypes: 'array',
  allErrors: true,
  strict: false,
  validateFormats: false,
  validateSchema: false,
})
const forBodies = new Ajv({ allErrors: true, strict: false, validateFormats: false, validateSchema: false })

function explain({ instancePath, keyword, params, message }: ErrorObject, whole: string): string {
  const subject = instancePath ? quote(instancePath.slice(1)) : whole
  if (keyword === 'additionalProperties') return `${subject} cannot have ${quote(params.additionalProperty)}.`
  if (keyword === 'enum') return `${subject} must be one of ${params.allowedValues.join(', ')}.`
  if (keyword === 'pattern' && PATTERN_IN_WORDS[params.pattern])
    return `${subject} must ${PATTERN_IN_WORDS[params.pattern]}.`
  return `${subject} ${message}.`
}

function explainAll(errors: ErrorObject[] | null | undefined, whole: string): string {
  const specific = (errors ?? []).filter(({ keyword }) => keyword !== 'anyOf').slice(0, 20)
  return [...new Set(specific.map((error) => explain(error, whole)))].join(' ')
}

export function checkBody(schema: TSchema, body: unknown, whole = 'The body'): void {
  const validate = forBodies.compile(schema)
  if (validate(body)) return
  throw new Problem('invalid_body', explainAll(validate.errors, whole), { pointer: validate.errors?.[0]?.instancePath })
}

export function checkParams(schema: TObject | undefined, params: Record<string, unknown>): Record<string, string> {
  if (Object.values(params).some((value) => !isStorable(String(value))))
    throw new Problem('bad_request', 'The path cannot hold a NUL character.')
  const validate = schema && forUrls.compile(schema)
  if (validate && !validate(params))
    throw new Problem('bad_request', `In the path, ${explainAll(validate.errors, 'it')}`)
  return params as Record<string, string>
}

function entriesOf(search: string): [string, string][] {
  if (!search) return []
  const entries = [...new URLSearchParams(search)]
  const text = entries.flat().join('')
  const isUndecodable = text.includes('\uFFFD') && !/%EF%BF%BD|\uFFFD/i.test(search)
  if (!isUndecodable && isStorable(text)) return entries
  throw new Problem('invalid_query', 'The query must be percent-encoded UTF-8, with no NUL character.')
}

function isKnown(schema: TObject | undefined, name: string): boolean {
  const patterns = Object.keys(schema?.patternProperties ?? {})
  return Object.hasOwn(schema?.properties ?? {}, name) || patterns.some((pattern) => new RegExp(pattern).test(name))
}

/** On a write, a mistyped filter or guard must not be passed over: the write would do more than was meant. */
export function parseQuery(schema: TObject | undefined, search: string, isWrite: boolean): Record<string, unknown> {
  const query: Record<string, unknown> = {}
  for (const [name, value] of entriesOf(search)) {
    const refuse = (reason: string): Problem =>
      new Problem('invalid_query', `The query parameter ${quote(name)} ${reason}`)
    if (!isKnown(schema, name)) {
      if (!isWrite) continue
      throw refuse(`is unknown. This route takes ${Object.keys(schema?.properties ?? {}).join(', ') || 'none'}.`)
    }
    if (value === '' && isWrite) throw refuse('is empty. Give it a value, or leave it out.')
    if (value === '' && !name.startsWith('meta.')) continue
    const type = schema?.properties[name]?.type
    if (type === 'integer' && !/^-?\d+$/.test(value)) throw refuse('must be a whole number.')
    const earlier = query[name]
    if (Array.isArray(earlier)) earlier.push(value)
    else if (earlier !== undefined) throw refuse('is given twice.')
    else query[name] = type === 'array' ? [value] : type === 'boolean' ? (parseFlag(value) ?? value) : value
  }
  const validate = schema && forUrls.compile(schema)
  if (validate && !validate(query))
    throw new Problem('invalid_query', `In the query, ${explainAll(validate.errors, 'it')}`)
  return query
}
