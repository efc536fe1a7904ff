import { type Static, Type } from '@sinclair/typebox'
import { ChangesSchema } from './batch.js'
import { count, nullable, text, time } from './common.js'

const id = text('Tells it from a version that has its number after a restore.')

export const VersionIdentitySchema = Type.Object({ version: count('Its number.'), id }, { title: 'VersionIdentity' })
export type VersionIdentityJson = Static<typeof VersionIdentitySchema>

export const VersionSchema = Type.Object(
  {
    version: count('The oldest is the one that the collection was created with.'),
    id,
    createdAt: time('When it was committed.'),
    keyName: text('The name of the key that made it.'),
    changes: ChangesSchema,
    renamed: nullable(count('Added links that have the file of a removed one. Null in versions of the first release.')),
    batch: nullable(text('The id of its batch.')),
  },
  { title: 'Version' },
)
export type VersionJson = Static<typeof VersionSchema>
