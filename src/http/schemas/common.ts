import { type SchemaOptions, type TSchema, Type } from '@sinclair/typebox'
import type { Json, JsonObject } from '../../common/json.js'

export const optional = Type.Optional
export const text = (description: string, options: SchemaOptions = {}) => Type.String({ description, ...options })
export const flag = (description: string) => Type.Boolean({ description })
export const count = (description: string) =>
  Type.Integer({ description, minimum: 0, maximum: Number.MAX_SAFE_INTEGER })
export const url = (description: string) => text(description, { format: 'uri' })
export const time = (description: string) => text(description, { format: 'date-time' })
export const nullable = <T extends TSchema>(schema: T) => Type.Union([schema, Type.Null()])
export const oneOf = <const T extends string>(values: readonly T[], description?: string) =>
  Type.Unsafe<T>({ type: 'string', enum: values, description })

export const AnyJson = Type.Unsafe<Json>({ description: 'Any JSON value.' })
export const Meta = Type.Unsafe<JsonObject>({
  type: 'object',
  additionalProperties: true,
  description: 'Any JSON object.',
})
export const Bytes = Type.String({ format: 'binary' })

export const pageQuery = {
  limit: optional(Type.Integer({ minimum: 1, maximum: 1000, description: 'Items in a page; 100 if left out.' })),
  cursor: optional(text('From the `Link: rel="next"` header of the page before.')),
}
export const pageHeaders = { Link: text('`rel="next"` names the next page, if there is one.') }

export const deleteUrlHeaders = {
  'X-Url-Delete': url('The deletion URL, when the request made one file.'),
  'X-Url-Delete-0': url('One for each file made, numbered from 0.'),
  'X-Url-Delete-Truncated': text('`true` when not all fitted. The batch has every URL.'),
}

export const HtmlPage = { 'text/html': Type.String() }

export const Thumbnails = nullable(
  Type.Object(
    { small: url('160 pixels on the longer side.'), medium: url('480.'), large: url('1,600.') },
    { title: 'Thumbnails', description: 'As WebP, for pictures. Access is that of the bytes.' },
  ),
)
