import type { Collection, CollectionChanges } from '../../../client/index.js'
import { equal, isObject, type Json, type JsonObject, member } from '../../../common/json.js'
import type { MetaSchema, Rules } from '../../../patch/rules/rules.js'

// The form edits the rules themselves, a keyword at a time, so what it cannot show stays as it was.

export interface Property {
  /** Tells rows apart while their names change. */
  id: number
  name: string
  isRequired: boolean
  schema: MetaSchema
}

export interface Settings extends Pick<Collection, 'name' | 'requirePrecondition'> {
  rules: Rules
  properties: Property[]
}

export const KINDS = {
  text: ['Text', { type: 'string' }],
  choice: ['Choice', {}],
  number: ['Number', { type: 'number' }],
  integer: ['Whole number', { type: 'integer' }],
  boolean: ['Yes or no', { type: 'boolean' }],
  date: ['Date', { type: 'string', format: 'date' }],
  'date-time': ['Date and time', { type: 'string', format: 'date-time' }],
  email: ['Email address', { type: 'string', format: 'email' }],
  uri: ['URL', { type: 'string', format: 'uri' }],
  list: ['List of texts', { type: 'array', items: { type: 'string' } }],
} satisfies Record<string, [label: string, schema: MetaSchema]>
export type Kind = keyof typeof KINDS

const fitsOnLine = (choice: Json): boolean => typeof choice === 'string' && /^\S(.*\S)?$/.test(choice)

/** Undefined for a schema that the form cannot draw. */
export function kindOf({ type, format, items, enum: choices }: MetaSchema): Kind | undefined {
  if (choices) return (type ?? 'string') === 'string' && choices.every(fitsOnLine) ? 'choice' : undefined
  if (type === 'string') return format ?? 'text'
  if (type === 'array') return items && ['text', 'choice'].includes(kindOf(items) ?? '') ? 'list' : undefined
  return type === 'number' || type === 'integer' || type === 'boolean' ? type : undefined
}

/** The limits of one kind mean nothing to another. */
export const withKind = ({ title, description }: MetaSchema, kind: Kind): MetaSchema => ({
  ...(kind === 'choice' ? { enum: [] } : KINDS[kind][1]),
  title,
  description,
})

export function settingsOf({ name, requirePrecondition, rules }: Collection): Settings {
  const { properties = {}, required = [] } = rules?.meta ?? {}
  const rows = Object.entries(properties).map(([name, schema], id) => ({
    id,
    name,
    schema,
    isRequired: required.includes(name),
  }))
  return { name, requirePrecondition, rules: rules ?? {}, properties: rows }
}

function metaOf({ rules: { meta = {} }, properties: rows }: Settings): MetaSchema | undefined {
  const wanted = new Set(rows.filter(({ isRequired }) => isRequired).map(({ name }) => name))
  const hasRow = (name: string): boolean =>
    Object.hasOwn(meta.properties ?? {}, name) || rows.some((row) => row.name === name)
  const required = [
    ...new Set([...(meta.required ?? []).filter((name) => wanted.has(name) || !hasRow(name)), ...wanted]),
  ]
  const schema = {
    ...meta,
    properties: rows.length ? Object.fromEntries(rows.map(({ name, schema }) => [name, schema])) : undefined,
    required: required.length ? required : undefined,
  }
  return Object.values(schema).some((value) => value !== undefined) ? schema : undefined
}

function recordOf(settings: Settings): JsonObject {
  const { name, requirePrecondition } = settings
  const rules = { ...settings.rules, meta: metaOf(settings) }
  const hasRules = Object.values(rules).some((value) => value !== undefined)
  return JSON.parse(JSON.stringify({ name, requirePrecondition, rules: hasRules ? rules : undefined }))
}

function mergePatchBetween(before: JsonObject, after: JsonObject): JsonObject {
  const changes = [...new Set([...Object.keys(before), ...Object.keys(after)])].flatMap((key): [string, Json][] => {
    const [from, to] = [member(before, key), member(after, key)]
    if (equal(from, to)) return []
    return [[key, isObject(from) && isObject(to) ? mergePatchBetween(from, to) : (to ?? null)]]
  })
  return Object.fromEntries(changes)
}

/** Only what differs, so that a save leaves alone what someone else has changed meanwhile. */
export const changesBetween = (saved: Settings, edited: Settings): CollectionChanges =>
  mergePatchBetween(recordOf(saved), recordOf(edited))

/** What the server could not tell, since an object holds each name once. */
export function checkNames({ properties }: Settings): void {
  const twice = properties.find(({ name }, index) => properties.findIndex((row) => row.name === name) < index)
  if (twice) throw new Error(`Two fields have the name “${twice.name}”.`)
}
