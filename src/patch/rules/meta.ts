import { counted } from '../../common/counted.js'
import { equal, isObject, type Json, type JsonObject } from '../../common/json.js'
import { quote } from '../../common/problems.js'
import type { MetaSchema, MetaType } from './rules.js'

// Not Ajv, which turns a schema into code: these schemas are users', and a page's policy forbids that to the editor.

export interface MetaBreach {
  /** Inside the `meta`. */
  path: string[]
  keyword: keyof MetaSchema
  /** The schema that has the keyword. */
  schema: MetaSchema
  /** The end of a sentence about that member. */
  reason: string
}

type Fault = [keyword: MetaBreach['keyword'], reason: string]

function isDate(text: string): boolean {
  const time = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : Number.NaN
  // Date would take 30 February for a day in March.
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text)
}

const CLOCK = /^[Tt]([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?([Zz]|[+-]([01]\d|2[0-3]):[0-5]\d)$/

const FORMATS: Record<NonNullable<MetaSchema['format']>, [isRight: (text: string) => boolean, what: string]> = {
  date: [isDate, 'a date such as 2030-01-31'],
  'date-time': [
    (text) => isDate(text.slice(0, 10)) && CLOCK.test(text.slice(10)),
    'a time with its zone, such as 2030-01-31T12:00:00Z',
  ],
  email: [
    (text) => /^[^\s@<>,;.]+(\.[^\s@<>,;.]+)*@[\p{L}\p{N}-]+(\.[\p{L}\p{N}-]+)*$/u.test(text),
    'an email address',
  ],
  uri: [(text) => !/[\s\p{Cc}]/u.test(text) && URL.canParse(text), 'an absolute URL'],
}

const TYPES: Record<MetaType, [isRight: (value: Json) => boolean, what: string]> = {
  object: [isObject, 'an object'],
  array: [Array.isArray, 'a list'],
  string: [(value) => typeof value === 'string', 'a string'],
  number: [(value) => typeof value === 'number', 'a number'],
  integer: [Number.isInteger, 'a whole number'],
  boolean: [(value) => typeof value === 'boolean', 'true or false'],
  null: [(value) => value === null, 'null'],
}

function textFault(
  { minLength = 0, maxLength = Number.POSITIVE_INFINITY, format }: MetaSchema,
  text: string,
): Fault | undefined {
  const { length } = [...text]
  if (length < minLength) return ['minLength', `must have at least ${counted(minLength, 'character')}`]
  if (length > maxLength) return ['maxLength', `may have at most ${counted(maxLength, 'character')}`]
  return format && !FORMATS[format][0](text) ? ['format', `must be ${FORMATS[format][1]}`] : undefined
}

/** What is wrong with the value itself, whatever is inside it. */
function ownFault(schema: MetaSchema, value: Json): Fault | undefined {
  const types = [schema.type ?? []].flat().map((type) => TYPES[type])
  if (types.length && !types.some(([isRight]) => isRight(value)))
    return ['type', `must be ${types.map(([, what]) => what).join(' or ')}`]
  if (schema.enum && !schema.enum.some((choice) => equal(choice, value))) {
    const shown = schema.enum.slice(0, 10).map((choice) => JSON.stringify(choice).slice(0, 60))
    return ['enum', `must be one of ${shown.join(', ')}${schema.enum.length > shown.length ? ', …' : ''}`]
  }
  const { minimum, maximum, maxItems } = schema
  if (typeof value === 'string') return textFault(schema, value)
  if (typeof value === 'number' && value < (minimum ?? value)) return ['minimum', `must be at least ${minimum}`]
  if (typeof value === 'number' && value > (maximum ?? value)) return ['maximum', `may be at most ${maximum}`]
  return Array.isArray(value) && value.length > (maxItems ?? value.length)
    ? ['maxItems', `may have at most ${counted(maxItems as number, 'item')}`]
    : undefined
}

function* memberBreaches(schema: MetaSchema, object: JsonObject, path: string[]): Generator<MetaBreach> {
  const { properties = {}, required = [], additionalProperties = true } = schema
  for (const name of new Set(required))
    if (!Object.hasOwn(object, name))
      yield { path: [...path, name], keyword: 'required', schema, reason: 'is required' }
  for (const [name, value] of Object.entries(object))
    if (Object.hasOwn(properties, name)) yield* metaBreaches(properties[name] as MetaSchema, value, [...path, name])
    else if (!additionalProperties)
      yield { path: [...path, name], keyword: 'additionalProperties', schema, reason: 'is not allowed' }
}

export function* metaBreaches(schema: MetaSchema, value: Json, path: string[] = []): Generator<MetaBreach> {
  const fault = ownFault(schema, value)
  if (fault) yield { path, keyword: fault[0], schema, reason: fault[1] }
  else if (isObject(value)) yield* memberBreaches(schema, value, path)
  else if (Array.isArray(value) && schema.items)
    for (const [index, item] of value.entries()) yield* metaBreaches(schema.items, item, [...path, String(index)])
}

export const describeBreach = (linkName: string, { path, reason }: MetaBreach): string =>
  `For ${quote(linkName)}, ${quote(['meta', ...path].join('.'))} ${reason}.`
