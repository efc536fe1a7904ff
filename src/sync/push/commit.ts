import {
  type Batch,
  type BatchRequest,
  type Collection,
  type Operation,
  type ProblemDocument,
  RefusedError,
} from '../../client/index.js'
import { bytesHashOf } from '../archive.js'
import type { LocalFile } from '../folder/scan.js'
import type { Session } from '../session.js'
import { SyncError } from '../types.js'
import type { Edit } from './plan.js'

/** Fails a batch on purpose, since a batch has no dry run. */
const NEVER_APPLIES: Operation = { op: 'add', path: '/-', value: { file: `sha256:${'0'.repeat(64)}` } }

/** `version` is null for a collection that is yet to be made. */
type Guard = number | null

export type Committed = Pick<Batch, 'id' | 'version'>

export const byHash = (file?: LocalFile): string => `sha256:${bytesHashOf(file?.hash ?? '')}`

/** Makes the collection if need be, its version, and the tag, in one transaction. A failure is that of the request that failed. */
async function together({ sheaf, collection: { id }, options }: Session, patch: Operation[], version: Guard) {
  const url = `/collections/${encodeURIComponent(id)}`
  const requests: BatchRequest[] = [
    {
      method: 'PATCH',
      url: `${url}/files${options.private ? '?private=true' : ''}`,
      // A result for each file would be stored again in this batch and sent, only to be dropped.
      headers: { prefer: 'return=minimal', ...(version !== null && { 'if-match': `"${version}"` }) },
      body: patch as never,
    },
  ]
  if (version === null) requests.unshift({ method: 'POST', url: '/collections', body: { id } })
  if (options.tag !== undefined)
    requests.push({ method: 'PUT', url: `${url}/tags/${encodeURIComponent(options.tag)}`, body: {} })
  try {
    const { results } = await sheaf.batches.submit(requests)
    const created = version === null ? (results.shift()?.body as Collection) : undefined
    const { 'x-collection-version': made, 'content-location': location = '' } = results[0]?.headers ?? {}
    const batch: Committed = { id: location.split('/').at(-1), version: Number(made) }
    return { created, batch }
  } catch (error) {
    const problem = error instanceof RefusedError && error.problem.results?.[error.failures[0]?.index ?? 0]?.body
    throw problem ? new RefusedError(problem as ProblemDocument) : error
  }
}

/** Tries the patch without keeping it. Gives one file for each hash that the server lacks, and throws any other fault. */
export async function findMissing(session: Session, edits: Edit[], version: Guard): Promise<LocalFile[]> {
  const patch = edits.map(({ file, operation }) => operation(byHash(file)))
  try {
    if (version === null) await together(session, [...patch, NEVER_APPLIES], null)
    else
      await session.collection.patch(patch, {
        dryRun: true,
        ifMatch: version,
        private: session.options.private || undefined,
      })
    return []
  } catch (error) {
    if (!(error instanceof RefusedError) || !error.failures.length) throw error
    const missing = new Map<string, LocalFile>()
    const notes = error.failures.flatMap(({ index, code, detail }) => {
      const { name, file } = edits[index] ?? {}
      if (!file || code !== 'unknown_file') return name ? [{ name, reason: detail }] : []
      if (!missing.has(byHash(file))) missing.set(byHash(file), file)
      return []
    })
    if (notes.length) throw new SyncError('refused', 'Nothing was pushed, since the server refused these.', notes)
    return [...missing.values()]
  }
}

export async function commit(session: Session, patch: Operation[], version: Guard): Promise<Committed> {
  const { collection, options, baseline } = session
  if (version !== null && options.tag === undefined)
    return collection.patch(patch, { ifMatch: version, private: options.private || undefined })
  const { created, batch } = await together(session, patch, version)
  if (created) baseline.createdAt = created.createdAt
  return batch
}
