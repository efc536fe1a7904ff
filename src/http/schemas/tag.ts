import { type Static, Type } from '@sinclair/typebox'
import { Problem, quote } from '../../common/problems.js'
import { CollectionParams } from './collection.js'
import { count, optional, text, time } from './common.js'
import { ID_PATTERN, PATTERN_IN_WORDS } from './patterns.js'

const name = text("Like a collection's id, but not all digits.", { examples: ['v1.0'] })

export function requireTagName(given: string, code: 'bad_request' | 'invalid_body', pointer?: string): string {
  const refuse = (reason: string): Problem =>
    new Problem(code, `${quote(given)} cannot be a tag's name, which must ${reason}.`, { pointer })
  if (!new RegExp(ID_PATTERN).test(given)) throw refuse(PATTERN_IN_WORDS[ID_PATTERN] as string)
  if (/^\d+$/.test(given)) throw refuse('not be all digits, since a number stands for a version')
  return given
}

export const TagParams = Type.Object({ ...CollectionParams.properties, name })

export const TagSchema = Type.Object(
  {
    name,
    version: count('The version that it names.'),
    createdAt: time('When it was set to that version.'),
    keyName: text('The name of the key that set it.'),
    count: count('How many links that version has.'),
    size: count("The sum of their files' sizes when it was tagged, in bytes."),
  },
  { title: 'Tag' },
)
export type TagJson = Static<typeof TagSchema>

export const TagInputSchema = Type.Object(
  { version: optional(count('One that is in history, or tagged. The present one, if left out.')) },
  { title: 'TagInput', additionalProperties: false },
)
