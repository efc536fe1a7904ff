// Only types cross over from the server, and they come from the schemas that check its requests.

export type { Json, JsonObject } from '../common/json.js'
export type {
  BatchJson as Batch,
  BatchListQueryJson as BatchQuery,
  BatchRequestJson as BatchRequest,
  BatchSummaryJson as BatchSummary,
  ConflictJson as Conflict,
  ProblemJson as ProblemDocument,
  ResultJson as Result,
} from '../http/schemas/batch.js'
export type {
  CollectionChangesJson as CollectionChanges,
  CollectionInputJson as CollectionInput,
  CollectionJson as Collection,
} from '../http/schemas/collection.js'
export type {
  FileChangesJson as FileChanges,
  FileJson as FileRecord,
  FileLinkJson as FileLink,
  FileListQueryJson as FileQuery,
} from '../http/schemas/file.js'
export type { VersionIdentityJson as VersionIdentity, VersionJson as Version } from '../http/schemas/history.js'
export type {
  KeyJson as Key,
  KeyRequestJson as KeyRequest,
  NewKeyJson as NewKey,
  OwnKeyJson as OwnKey,
} from '../http/schemas/key.js'
export type {
  LinkInputJson as LinkInput,
  LinkViewJson as Link,
  OperationJson as Operation,
} from '../http/schemas/link.js'
export type {
  StagedEditJson as StagedEdit,
  StagedEditSummaryJson as StagedEditSummary,
  StagedListQueryJson as StagedQuery,
} from '../http/schemas/staged.js'
export type { TagJson as Tag } from '../http/schemas/tag.js'
export type { PlainOperation } from '../patch/diff/values.js'
export type { Rules } from '../patch/rules/rules.js'
