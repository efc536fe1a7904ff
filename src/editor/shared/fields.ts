import type { Json, JsonObject } from '../../client/index.js'
import type { MetaSchema } from '../../patch/rules/rules.js'
import { formatValue } from './format.js'

/** `any` is a key that no rule describes. */
export type Kind = 'any' | 'json' | 'text' | 'number' | 'checkbox' | 'select' | 'date' | 'date-time' | 'list'

/** A key of `meta`, as an input. */
export interface Field {
  key: string
  kind: Kind
  schema: MetaSchema
  isRequired: boolean
}

const KINDS: Record<string, Kind> = { number: 'number', integer: 'number', boolean: 'checkbox', object: 'json' }

function kindOf({ type = [], enum: choices, format, items }: MetaSchema): Kind {
  const [first, second] = [type].flat().filter((name) => name !== 'null')
  if (choices) return 'select'
  if (second) return 'any'
  if (format === 'date' || format === 'date-time') return format
  if (first === 'array') return items && ['json', 'list'].includes(kindOf(items)) ? 'json' : 'list'
  return first === 'string' ? 'text' : (KINDS[first ?? ''] ?? 'any')
}

export function fieldOf(key: string, { properties = {}, required = [] }: MetaSchema = {}): Field {
  const schema = Object.hasOwn(properties, key) ? (properties[key] as MetaSchema) : {}
  return { key, kind: kindOf(schema), schema, isRequired: required.includes(key) }
}

export const itemField = ({ key, schema }: Field): Field => fieldOf(key, { properties: { [key]: schema.items ?? {} } })

export const allowsKey = (key: string, { properties = {}, additionalProperties }: MetaSchema = {}): boolean =>
  additionalProperties !== false || Object.hasOwn(properties, key)

/** Those that the page lists and those that must be filled in; with no list, all that the rules know. */
export function fieldsFor(listed: string | null, schema: MetaSchema | undefined): Field[] {
  const described = Object.keys(schema?.properties ?? {})
  const usual = described.length || !allowsKey('caption', schema) ? described : ['caption']
  const keys = listed?.split(',').flatMap((key) => key.trim() || []) ?? usual
  return [...new Set([...keys, ...(schema?.required ?? [])])].map((key) => fieldOf(key, schema))
}

/** A box that nobody has ticked says no. */
export const startingMeta = (fields: readonly Field[]): JsonObject =>
  Object.fromEntries(
    fields.filter(({ kind, isRequired }) => kind === 'checkbox' && isRequired).map(({ key }) => [key, false]),
  )

function parsedOrText(text: string): Json {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

/**
 * What typed or pasted text means in a field. Text that is not clearly of the field's kind stays text, which the rules
 * then mark: "1,5" and "03/04/2030" are not guessed at. `saved` is the value that the link has on the server.
 */
export function valueOfText(field: Field, text: string, saved?: Json): Json | undefined {
  if (text === '') return saved === '' ? '' : undefined
  const word = text.trim().toLowerCase()
  switch (field.kind) {
    case 'any':
      return saved === undefined || typeof saved === 'string' ? text : parsedOrText(text)
    case 'json':
      return parsedOrText(text)
    case 'number':
      return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/.test(word) && Number.isFinite(Number(word)) ? Number(word) : text
    case 'checkbox':
      return /^(true|yes|y|x|1)$/.test(word) || (/^(false|no|n|0)$/.test(word) ? false : text)
    case 'select': {
      const choices = field.schema.enum ?? []
      const alike = choices.filter((choice) => formatValue(choice).toLowerCase() === word)
      return alike.length === 1 ? alike[0] : (choices.find((choice) => formatValue(choice) === text) ?? text)
    }
    case 'list':
      return text.split(/[,;\n]/).flatMap((item) => valueOfText(itemField(field), item.trim()) ?? [])
    default:
      return text
  }
}
