import { type Batch, type Collection, type Operation, type ProblemDocument, RefusedError } from '../../client/index.js'
import type { LocalFile } from '../folder/scan.js'
import type { Session } from '../session.js'
import { SyncError } from '../types.js'
import type { Edit } from './plan.js'

/** Fails a batch on purpose, since a batch has no dry run. */
const NEVER_APPLIES: Operation = { op: 'add', path: '/-', value: { file: `sha256:${'0'.repeat(64)}` } }

/** `version` is null for a collection that is yet to be made. */
type Guard = number | null

/** Makes the collection and its first version in one transaction. A failure is that of the request that failed. */
async function createWith({ sheaf, collection: { id }, options }: Session, patch: Operation[]): Promise<Batch> {
  try {
    return await sheaf.batches.submit([
      { method: 'POST', url: '/collections', body: { id } },
      {
        method: 'PATCH',
        url: `/collections/${encodeURIComponent(id)}/files${options.private ? '?private=true' : ''}`,
        body: patch as never,
      },
    ])
  } catch (error) {
    const problem = error instanceof RefusedError && error.problem.results?.[error.failures[0]?.index ?? 0]?.body
    throw problem ? new RefusedError(problem as ProblemDocument) : error
  }
}

/** Tries the patch without keeping it. Gives one file for each hash that the server lacks, and throws any other fault. */
export async function findMissing(session: Session, edits: Edit[], version: Guard): Promise<LocalFile[]> {
  const patch = edits.map(({ file, operation }) => operation(`sha256:${file?.hash}`))
  try {
    if (version === null) await createWith(session, [...patch, NEVER_APPLIES])
    else await session.collection.patch(patch, { dryRun: true, ifMatch: version })
    return []
  } catch (error) {
    if (!(error instanceof RefusedError) || !error.failures.length) throw error
    const missing = new Map<string, LocalFile>()
    const notes = error.failures.flatMap(({ index, code, detail }) => {
      const { name, file } = edits[index] ?? {}
      if (!file || code !== 'unknown_file') return name ? [{ name, reason: detail }] : []
      if (!missing.has(file.hash)) missing.set(file.hash, file)
      return []
    })
    if (notes.length) throw new SyncError('refused', 'Nothing was pushed, since the server refused these.', notes)
    return [...missing.values()]
  }
}

export async function commit(session: Session, patch: Operation[], version: Guard): Promise<Batch> {
  if (version !== null) return session.collection.patch(patch, { ifMatch: version, private: session.options.private })
  const [created, patched] = (await createWith(session, patch)).results.map(({ body }) => body)
  session.baseline.createdAt = (created as Collection).createdAt
  return patched as Batch
}
