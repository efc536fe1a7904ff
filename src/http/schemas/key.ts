import { type Static, Type } from '@sinclair/typebox'
import { TEN_YEARS } from '../../common/time.js'
import { ACCESS_LEVELS } from '../../keys/caller.js'
import { CollectionId } from './collection.js'
import { count, nullable, oneOf, optional, text, time } from './common.js'

const name = text('History shows it.')
const access = oneOf(ACCESS_LEVELS)
const collections = Type.Array(CollectionId, { maxItems: 1000, description: 'The only collections that it sees.' })
const quota = count('The bytes that it may upload, in all.')

export const KeyRequestSchema = Type.Object(
  {
    name,
    access,
    collections: optional(collections),
    expiresIn: optional(Type.Integer({ minimum: 1, maximum: TEN_YEARS, description: 'Seconds.' })),
    quota: optional(quota),
  },
  { title: 'KeyRequest', additionalProperties: false },
)
export type KeyRequestJson = Static<typeof KeyRequestSchema>

export const KeySchema = Type.Object(
  {
    id: text('For revoking it. It is no secret.'),
    name,
    access,
    collections: nullable(collections),
    quota: nullable(quota),
    used: count('How much of its quota is used.'),
    recordBytes: count('What its results, history, links and other records take, if it has an allowance for them.'),
    recordAllowance: nullable(count('What they may take. Null for a key that can write and has no quota.')),
    createdAt: time('When it was made.'),
    expiresAt: nullable(time('When it stops working.')),
  },
  { title: 'Key' },
)
export type KeyJson = Static<typeof KeySchema>

export const NewKeySchema = Type.Object(
  { ...KeySchema.properties, key: text('The secret. It is shown only this once.') },
  { title: 'NewKey' },
)
export type NewKeyJson = Static<typeof NewKeySchema>

export const OwnKeySchema = Type.Object(
  { ...KeySchema.properties, createdAt: nullable(time('When it was made. Null for the admin key from the settings.')) },
  { title: 'OwnKey' },
)
export type OwnKeyJson = Static<typeof OwnKeySchema>
