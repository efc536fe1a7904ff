import { Type } from '@sinclair/typebox'
import { type MetaSchema, RULE_NAMES, type Rules } from '../../patch/rules/rules.js'
import { AnyJson, count, flag, nullable, oneOf, optional, text } from './common.js'

const members = {
  types: Type.Array(Type.String(), {
    description: 'Media types, or families such as `image/*`. The bytes must agree.',
  }),
  maxFileSize: count('Of one file, in bytes.'),
  minCount: count('A write may not lower the links to fewer, nor a staged edit leave fewer.'),
  maxCount: count('A write may not raise the links to more.'),
  maxSize: count("Likewise for the sum of the files' sizes, in bytes."),
  private: flag('New bytes are private, and a public file cannot be linked.'),
  meta: Type.Unsafe<MetaSchema>({
    type: 'object',
    additionalProperties: true,
    description: "A subset of JSON Schema, for each link's `meta`.",
  }),
}

export const RulesSchema = Type.Unsafe<Rules>(Type.Partial(Type.Object(members), { title: 'Rules' }))

/** Anything passes here, so that what is wrong with rules is told in one way, by the code that knows them. */
export const rulesInput = <Input>(description: string) =>
  Type.Unsafe<Input | null>({ anyOf: [nullable(RulesSchema), AnyJson], description })

export const RuleNameSchema = oneOf(RULE_NAMES, 'For `rule_violated`.')

export const ViolationSchema = Type.Object(
  {
    index: optional(count('Of the operation to blame, if one is.')),
    rule: RuleNameSchema,
    name: optional(text("The link's name.")),
    detail: Type.String(),
    pointer: optional(text('A JSON Pointer into the request.')),
  },
  { title: 'Violation' },
)
