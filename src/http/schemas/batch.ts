import { type Static, type TSchema, Type } from '@sinclair/typebox'
import { BATCH_STATUSES } from '../../batches/batch.js'
import { type ProblemCode, STATUS_OF } from '../../common/problems.js'
import { AnyJson, count, flag, oneOf, optional, pageQuery, text, time, url } from './common.js'
import { FileSchema } from './file.js'
import { LinkSchema } from './link.js'
import { RuleNameSchema, ViolationSchema } from './rules.js'

export const ChangesSchema = Type.Object(
  { added: Type.Integer(), updated: Type.Integer(), removed: Type.Integer(), moved: Type.Integer() },
  { title: 'Changes', description: 'The net effect, by name: a rename is one removed and one added.' },
)

const failure = {
  code: text('Stable: programs can rely on it.'),
  detail: text('Says how to mend it.'),
  pointer: optional(text('A JSON Pointer into the request.')),
  rule: optional(RuleNameSchema),
}

const FailureSchema = Type.Object(failure, { title: 'Failure' })

const MadeFile = Type.Union([
  FileSchema,
  Type.Pick(FileSchema, ['name', 'type', 'size', 'sha256'], {
    title: 'CheckedFile',
    description: 'What a dry run would make.',
  }),
])

const Previous = Type.Object(
  {
    file: text("The file's id."),
    name: text("The link's name."),
    url: url('Downloads the bytes.'),
    deleteUrl: optional(
      url('Only if the file has no link left anywhere. It answers 409 once the file is linked again.'),
    ),
  },
  { title: 'Previous', description: 'A file that an operation took out of a link.' },
)

export const ResultSchema = Type.Object(
  {
    index: count('Its place in the request.'),
    op: optional(Type.String()),
    path: optional(Type.String()),
    from: optional(Type.String()),
    field: optional(text('The multipart field of an uploaded file.')),
    request: optional(
      Type.Object(
        { method: Type.String(), url: text('Cut at 500 characters, and without tokens or signatures.') },
        { description: 'For a request of a batch.' },
      ),
    ),
    status: Type.Integer({ description: '201 if it made a link or file, else 200. 424 if only others failed.' }),
    ignored: optional(flag('It addressed a read-only member, and did nothing.')),
    link: optional(LinkSchema),
    location: optional(url("The link's URL, or the file's.")),
    url: optional(url('Downloads the bytes.')),
    deleteUrl: optional(url('Deletes the file and its links.')),
    file: optional(MadeFile),
    previous: optional(Previous),
    files: optional(Type.Array(MadeFile, { description: 'Made by a write to the whole document.' })),
    removed: optional(Type.Array(Previous, { description: 'Taken out by a write to the whole document.' })),
    error: optional(FailureSchema),
    headers: optional(Type.Record(Type.String(), Type.String(), { description: 'For a request of a batch.' })),
    body: optional(AnyJson),
  },
  { title: 'Result' },
)
export type ResultJson = Static<typeof ResultSchema>

const DeletedFile = Type.Omit(LinkSchema, ['meta'], { title: 'DeletedFile' })

export const BatchSchema = Type.Object(
  {
    id: optional(text('A dry run has none.')),
    url: optional(url('Returns this batch again.')),
    status: oneOf(BATCH_STATUSES, '`checked` is a dry run. The last four are for asynchronous batches.'),
    complete: flag('False while it is queued or running.'),
    atomic: optional(flag('For a batch of requests.')),
    progress: optional(Type.Object({ done: Type.Integer(), total: Type.Integer() }, { description: 'In requests.' })),
    error: optional(FailureSchema),
    createdAt: time('When it began.'),
    took: count('Milliseconds.'),
    errors: flag('Whether any result is a failure.'),
    collection: optional(Type.String()),
    version: optional(count("The collection's version after it.")),
    changes: optional(ChangesSchema),
    skipped: optional(Type.Array(DeletedFile, { description: 'What a revert with `skipDeleted` left out.' })),
    results: Type.Array(ResultSchema),
  },
  { title: 'Batch' },
)
export type BatchJson = Static<typeof BatchSchema>

const ConflictSchema = Type.Object(
  {
    name: text("The link's name in the base version, or else in yours."),
    kind: oneOf(['value', 'removed', 'place', 'name', 'test']),
    pointer: text('Inside the link.'),
    base: optional(AnyJson),
    theirs: optional(AnyJson),
    yours: optional(AnyJson),
  },
  {
    title: 'Conflict',
    description: 'A value is left out where there is none. A removed link is null; a place is an index.',
  },
)
export type ConflictJson = Static<typeof ConflictSchema>

export const ProblemSchema = Type.Object(
  {
    type: Type.String(),
    title: Type.String(),
    status: Type.Integer(),
    ...failure,
    code: oneOf(Object.keys(STATUS_OF) as ProblemCode[], failure.code.description),
    errors: optional(Type.Boolean()),
    results: optional(Type.Array(ResultSchema, { description: 'One for each operation of a refused write.' })),
    collections: optional(Type.Array(Type.String(), { description: 'Where a file is still linked.' })),
    version: optional(count('The current version, when a precondition or a merge failed.')),
    violations: optional(Type.Array(ViolationSchema, { description: "Every breach of the collection's rules." })),
    conflicts: optional(Type.Array(ConflictSchema)),
    files: optional(Type.Array(DeletedFile, { description: 'What a revert lacks.' })),
  },
  { title: 'Problem', description: 'RFC 9457.' },
)
export type ProblemJson = Static<typeof ProblemSchema>

export const BatchParams = Type.Object({ id: text("The batch's id.") })

export const BatchSummarySchema = Type.Omit(BatchSchema, ['results'], { title: 'BatchSummary' })
export type BatchSummaryJson = Static<typeof BatchSummarySchema>

export const BatchListQuery = Type.Object({
  complete: optional(flag('Whether it has ended.')),
  start: optional(text('Made at or after this ISO 8601 date or time.')),
  end: optional(text('Made before this ISO 8601 date or time.')),
  collection: optional(text('It names this collection.')),
  ...pageQuery,
})
export type BatchListQueryJson = Static<typeof BatchListQuery>

export const BatchRequestSchema = Type.Object(
  {
    method: text('GET, POST, PUT, PATCH or DELETE.'),
    url: optional(text('A JSON route under `/collections` or `/files`, with its query.')),
    relative_url: optional(text('Stands for `url`.')),
    headers: optional(
      Type.Union([
        Type.Record(Type.String(), Type.String()),
        Type.Array(Type.Object({ name: Type.String(), value: Type.String() })),
      ]),
    ),
    body: optional(Type.Unsafe<unknown>({ description: 'JSON, or a string that holds it.' })),
  },
  { title: 'BatchRequest', additionalProperties: false },
)
export type BatchRequestJson = Static<typeof BatchRequestSchema>

export const batchInput = <T extends TSchema>(request: T) =>
  Type.Object(
    { atomic: optional(flag('One transaction for all; true if left out.')), requests: Type.Array(request) },
    { additionalProperties: false },
  )
