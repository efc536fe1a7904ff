import { type Batch, type Result, type TakenFile, UNFINISHED } from '../batches/batch.js'
import type { Collection } from '../collections/records.js'
import type { FileRecord, FileRef } from '../files/records.js'
import { owns } from '../keys/access.js'
import { mapPaced, stringifyPaced } from '../patch/pace.js'
import type { Answer, Call } from './route.js'
import type { BatchJson, ResultJson } from './schemas/batch.js'
import type { CollectionJson } from './schemas/collection.js'
import type { FileJson } from './schemas/file.js'

/** Who is shown something, and at what address. */
export interface Viewer extends Pick<Call, 'caller' | 'urls'> {
  /** When signed URLs count from, if not from now. */
  signedAt?: number
}

function deleteUrl({ caller, urls }: Viewer, file: FileRef): string | undefined {
  return owns(caller, file.owner) ? urls.deletion(file.id, caller.collections ? 'scoped' : 'unlink') : undefined
}

export function presentFile(viewer: Viewer, file: FileRecord): FileJson {
  const { id, name, type, size, sha256, createdAt, temporary, expiresAt, remainingDownloads } = file
  const urls = { url: viewer.urls.download(file, viewer.signedAt), deleteUrl: deleteUrl(viewer, file) }
  return {
    id,
    name,
    type,
    size,
    sha256,
    createdAt,
    private: file.private,
    temporary,
    expiresAt,
    remainingDownloads,
    ...urls,
  }
}

export function presentCollection(collection: Collection): CollectionJson {
  const { id, name, meta, version, count, size, requirePrecondition, createdAt, updatedAt } = collection
  const times = { createdAt: createdAt.toISOString(), updatedAt: updatedAt.toISOString() }
  return { id, name, meta, version, count, size, requirePrecondition, ...times }
}

function presentTaken(
  { caller, urls, signedAt }: Viewer,
  { name, file, unlinked }: TakenFile,
): NonNullable<ResultJson['previous']> {
  const deleteUrl = unlinked && owns(caller, file.owner) ? urls.deletion(file.id, 'if-spare') : undefined
  return { file: file.id, name, url: urls.download(file, signedAt), deleteUrl }
}

function presentUnmade({ name, type, size, sha256 }: FileRecord): ResultJson['file'] {
  return { name, type, size, sha256 }
}

export function presentResult({ caller, urls }: Viewer, batch: Batch, result: Result, index: number): ResultJson {
  // Reading a batch again must not renew its signed URLs: the key may since have lost sight of the files.
  const viewer = { caller, urls, signedAt: Date.parse(batch.createdAt) + batch.summary.took }
  const { op, path, from, field, status, ignored, link, put, made, taken, allMade, allTaken, error, headers, body } =
    result
  const isDry = batch.status === 'checked'
  const { collection } = batch.summary
  const file = made && !isDry ? presentFile(viewer, made) : undefined
  return {
    index,
    op,
    path,
    from,
    field,
    status,
    ignored,
    link,
    location: isDry
      ? undefined
      : link && collection
        ? viewer.urls.link(collection, link.name)
        : file && viewer.urls.file(file.id),
    url: put ? viewer.urls.download(put, viewer.signedAt) : file?.url,
    deleteUrl: put ? deleteUrl(viewer, put) : file?.deleteUrl,
    file: made && (file ?? presentUnmade(made)),
    previous: taken && presentTaken(viewer, taken),
    files: allMade?.map((record) =>
      isDry ? presentUnmade(record) : presentFile(viewer, record),
    ) as ResultJson['files'],
    removed: allTaken?.map((item) => presentTaken(viewer, item)),
    error,
    headers,
    body,
  }
}

export function presentSummary({ urls }: Viewer, batch: Omit<Batch, 'results'>): Omit<BatchJson, 'results'> {
  const {
    id,
    status,
    createdAt,
    done,
    summary: { total, ...summary },
  } = batch
  const progress = total === undefined ? undefined : { done: done ?? 0, total }
  return {
    ...(status !== 'checked' && { id, url: urls.batch(id) }),
    status,
    complete: !UNFINISHED.includes(status),
    progress,
    createdAt,
    ...summary,
  }
}

/** `head` as JSON, with a `results` member that may be too long to serialise in one go. */
export async function withResults(head: object, results: readonly unknown[]): Promise<string> {
  return `${JSON.stringify(head).slice(0, -1)},"results":${await stringifyPaced(results)}}`
}

export async function presentBatch(
  viewer: Viewer,
  batch: Batch,
): Promise<Pick<Answer, 'text' | 'deleteUrls' | 'needsBody'>> {
  const results = await mapPaced(batch.results, (result, index) => presentResult(viewer, batch, result, index))
  const made = results.flatMap(({ file, files }) => file ?? files ?? [])
  return {
    text: await withResults(presentSummary(viewer, batch), results),
    needsBody: batch.summary.errors,
    deleteUrls: [...new Set(made.flatMap((file) => (file as FileJson).deleteUrl ?? []))],
  }
}
