import type { Json } from '../../common/json.js'

export const META_TYPES = ['object', 'array', 'string', 'number', 'integer', 'boolean', 'null'] as const
export const META_FORMATS = ['date', 'date-time', 'email', 'uri'] as const
export type MetaType = (typeof META_TYPES)[number]

/** The subset of JSON Schema that a form can draw. */
export type MetaSchema = {
  type?: MetaType | MetaType[]
  title?: string
  description?: string
  properties?: Record<string, MetaSchema>
  required?: string[]
  additionalProperties?: boolean
  enum?: Json[]
  format?: (typeof META_FORMATS)[number]
  minLength?: number
  maxLength?: number
  minimum?: number
  maximum?: number
  items?: MetaSchema
  maxItems?: number
}

/** What a collection accepts. */
export type Rules = {
  types?: string[]
  maxFileSize?: number
  minCount?: number
  maxCount?: number
  maxSize?: number
  private?: boolean
  meta?: MetaSchema
}

export const RULE_NAMES = ['types', 'maxFileSize', 'minCount', 'maxCount', 'maxSize', 'private', 'meta'] as const
export type RuleName = (typeof RULE_NAMES)[number]

/** SVG is a program as much as a picture, so `image/*` stands for no XML. Both are in lower case. */
export function admitsType(pattern: string, type: string): boolean {
  if (pattern === type || pattern === '*/*') return true
  return pattern.endsWith('/*') && type.startsWith(pattern.slice(0, -1)) && !/^image\/(svg|.*\+xml$)/.test(type)
}
