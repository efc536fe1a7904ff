import { isObject, type Json, type JsonObject } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { type LinkLimits, metaFaults } from '../link.js'
import { formatPointer } from '../pointer.js'
import { META_FORMATS, META_TYPES, type MetaSchema, type RuleName, type Rules } from './rules.js'

// Checks the rules themselves. One that is misspelt or misunderstood would let through what it was meant to stop.

type Check = (value: Json, path: string[]) => void

function refuse(path: string[], reason: string): never {
  throw new Problem('invalid_rules', `${quote(path.join('.'))} ${reason}.`, { pointer: formatPointer(path) })
}

const must =
  (isRight: (value: Json) => boolean, what: string): Check =>
  (value, path) =>
    void (isRight(value) || refuse(path, `must be ${what}`))

const listOf =
  (check: Check, least = 0): Check =>
  (value, path) => {
    if (!Array.isArray(value) || value.length < least)
      refuse(path, `must be a list${least ? ', and not an empty one' : ''}`)
    for (const [index, item] of value.entries()) check(item, [...path, String(index)])
  }

const oneOf = (values: readonly Json[]): Check => must((value) => values.includes(value), `one of ${values.join(', ')}`)
const count = must((value) => Number.isSafeInteger(value) && (value as number) >= 0, 'a whole number, 0 or more')
const number = must((value) => typeof value === 'number', 'a number')
const text = must((value) => typeof value === 'string', 'a string')
const flag = must((value) => typeof value === 'boolean', 'true or false')
const mediaType = must(
  (value) => typeof value === 'string' && /^(\*\/\*|[\w.+-]+\/(\*|[\w.+-]+))$/.test(value),
  'a media type such as "application/pdf", or a family such as "image/*"',
)

function members(value: Json, path: string[], checks: Record<string, Check>, kind: string): JsonObject {
  if (!isObject(value)) refuse(path, 'must be an object')
  for (const [name, member] of Object.entries(value)) {
    if (!Object.hasOwn(checks, name))
      refuse([...path, name], `is not ${kind}. Those are ${Object.keys(checks).join(', ')}`)
    checks[name]?.(member, [...path, name])
  }
  return value
}

function inOrder(values: JsonObject, path: string[], low: string, high: string): void {
  if ((values[low] as number) > (values[high] as number))
    refuse([...path, low], `is more than ${quote(high)}, so nothing could pass`)
}

const schema: Check = (value, path) => {
  const keywords = members(value, path, KEYWORDS, 'a keyword that Sheaf takes')
  inOrder(keywords, path, 'minLength', 'maxLength')
  inOrder(keywords, path, 'minimum', 'maximum')
}

const KEYWORDS: Record<keyof MetaSchema, Check> = {
  type: (value, path) => (Array.isArray(value) ? listOf(oneOf(META_TYPES), 1) : oneOf(META_TYPES))(value, path),
  title: text,
  description: text,
  properties(value, path) {
    if (!isObject(value)) refuse(path, 'must be an object')
    for (const [name, property] of Object.entries(value)) schema(property, [...path, name])
  },
  required: listOf(text),
  additionalProperties: flag,
  enum: listOf(() => {}, 1),
  format: oneOf(META_FORMATS),
  minLength: count,
  maxLength: count,
  minimum: number,
  maximum: number,
  items: schema,
  maxItems: count,
}

const RULES: Record<RuleName, Check> = {
  types: listOf(mediaType, 1),
  maxFileSize: count,
  minCount: count,
  maxCount: count,
  maxSize: count,
  private: flag,
  meta(value, path) {
    schema(value, path)
    if (![(value as MetaSchema).type ?? 'object'].flat().includes('object'))
      refuse([...path, 'type'], 'must be "object", as every "meta" is')
  },
}

/** A rule that is null is left out, as in a merge patch. */
export function checkRules(given: Json, limits: LinkLimits): Rules | null {
  if (given === null) return null
  const path = ['rules']
  if (!isObject(given)) refuse(path, 'must be an object, or null')
  const [fault] = metaFaults(given, limits)
  if (fault) refuse(path, `has the limits of a "meta": ${fault.detail.slice(0, -1)}`)
  const rules = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null))
  inOrder(members(rules, path, RULES, 'a rule'), path, 'minCount', 'maxCount')
  return rules as Rules
}
