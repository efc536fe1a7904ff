import { type Static, Type } from '@sinclair/typebox'
import { ChangesSchema, ResultSchema } from './batch.js'
import { CollectionParams } from './collection.js'
import { count, nullable, oneOf, optional, pageQuery, text, time, url } from './common.js'

const status = oneOf(['staged', 'committed'])

export const StagedEditSchema = Type.Object(
  {
    id: text('128 random bits, URL-safe.'),
    url: url('Returns this staged edit again.'),
    collection: Type.String(),
    base: count('The version that it was made against.'),
    status,
    createdAt: time('When it was staged.'),
    expiresAt: time('When it is removed. Once it is committed, that is with its batch.'),
    keyName: text('The name of the key that staged it.'),
    changes: ChangesSchema,
    batch: nullable(text('The id of the batch that committed it.')),
    results: Type.Array(ResultSchema, {
      description: 'As they were found when it was staged. None has a deletion URL.',
    }),
  },
  { title: 'StagedEdit' },
)
export type StagedEditJson = Static<typeof StagedEditSchema>

export const StagedEditSummarySchema = Type.Omit(StagedEditSchema, ['results'], { title: 'StagedEditSummary' })
export type StagedEditSummaryJson = Static<typeof StagedEditSummarySchema>

export const StagedParams = Type.Object({ ...CollectionParams.properties, sid: text("The staged edit's id.") })
export const StagedListQuery = Type.Object({ status: optional(status), ...pageQuery })
export type StagedListQueryJson = Static<typeof StagedListQuery>
