import { type Static, Type } from '@sinclair/typebox'
import type { Rules } from '../../patch/rules/rules.js'
import { count, flag, Meta, nullable, optional, text, time } from './common.js'
import { ID_PATTERN } from './patterns.js'
import { RulesSchema, rulesInput } from './rules.js'

export const CollectionId = text('Letters, digits, `.`, `_` and `-`.', {
  pattern: ID_PATTERN,
  examples: ['trip'],
})

const fields = {
  name: text('The id, if left out.'),
  meta: Meta,
  requirePrecondition: flag('Writes to its links need `If-Match`.'),
}

const temporary = flag('It is deleted after a day, unless a write to its links or a staged edit commits first.')

const derived = {
  version: count('Rises by one with each commit that changes the links.'),
  count: count('How many links it has.'),
  size: count("The sum of its links' file sizes, in bytes."),
  createdAt: time('When it was made.'),
  updatedAt: time('When it or its links last changed.'),
}

export const CollectionSchema = Type.Object(
  { id: CollectionId, ...fields, rules: nullable(RulesSchema), temporary, ...derived },
  { title: 'Collection' },
)
export type CollectionJson = Static<typeof CollectionSchema>

export const CollectionInputSchema = Type.Partial(
  Type.Object({
    id: CollectionId,
    ...fields,
    rules: rulesInput<Rules>('Left out, they stay as they are, and so does `temporary`.'),
    temporary,
    ...derived,
  }),
  {
    title: 'CollectionInput',
    description: 'A record that was read can be sent back: `version`, `count`, `size` and the times are passed over.',
    additionalProperties: false,
  },
)
export type CollectionInputJson = Static<typeof CollectionInputSchema>

export const CollectionChangesSchema = Type.Partial(
  Type.Object({
    name: nullable(fields.name),
    meta: nullable(Meta),
    requirePrecondition: nullable(fields.requirePrecondition),
    rules: rulesInput<{ [Name in keyof Rules]?: Rules[Name] | null }>('Merged with the present ones.'),
    temporary: nullable(temporary),
  }),
  {
    title: 'CollectionChanges',
    description: 'An RFC 7386 merge patch. Null restores a default.',
    additionalProperties: false,
  },
)
export type CollectionChangesJson = Static<typeof CollectionChangesSchema>

export const CollectionParams = Type.Object({ id: text("The collection's id.", { examples: ['trip'] }) })

export const versionResponseHeaders = {
  ETag: text('For `If-Match`. It is the version in quotes, unless the view is partial.'),
  'X-Collection-Version': count("The collection's version."),
}

export const guardHeaders = {
  'If-Match': optional(text('The `ETag` that was read. 412 if the links have changed since.')),
  'If-None-Match': optional(text('`*` is 412 if what the URL names exists.')),
  'If-Unmodified-Since': optional(text('412 if the collection has changed since. `If-Match` overrides it.')),
}

export const versionQuery = {
  version: optional(count('A past version, in place of the present one.')),
  tag: optional(text('The version that this tag names, in place of the present one.')),
}
