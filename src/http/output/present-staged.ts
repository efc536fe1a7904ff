import type { Result } from '../../batches/batch.js'
import type { StagedEdit } from '../../collections/staging/store.js'
import type { Text } from '../../common/long-text.js'
import type { StagedEditSummaryJson } from '../schemas/staged.js'
import { resultFor, type Viewer, withResults } from './present.js'

export function presentStagedSummary({ urls }: Viewer, collection: string, staged: StagedEdit): StagedEditSummaryJson {
  const { id, base, keyName, changes, batch } = staged
  const times = { createdAt: staged.createdAt.toISOString(), expiresAt: staged.expiresAt.toISOString() }
  const status = batch ? 'committed' : 'staged'
  return { id, url: urls.stagedEdit(collection, id), collection, base, status, ...times, keyName, changes, batch }
}

/** Until it is committed, its reader may see its files, and so gets URLs that are signed afresh. */
export function presentStagedEdit(
  { caller, urls }: Viewer,
  collection: string,
  staged: StagedEdit,
  results: Result[],
): Text {
  const viewer = { caller, urls, isStaged: true, signedAt: staged.batch ? staged.createdAt.getTime() : undefined }
  return withResults(presentStagedSummary(viewer, collection, staged), results, (result, index) =>
    resultFor(viewer, { isDry: false }, result, index),
  )
}
