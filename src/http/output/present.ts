import { type Batch, type BatchHead, type Result, type TakenFile, UNFINISHED } from '../../batches/batch.js'
import type { Collection } from '../../collections/records.js'
import { type Convert, joinIfShort, jsonPieces, type Text } from '../../common/long-text.js'
import { eachPaced } from '../../common/pace.js'
import type { FileRecord, FileRef } from '../../files/records.js'
import { owns } from '../../keys/access.js'
import type { DeletePower } from '../../keys/deletion-tokens.js'
import type { Answer, Call } from '../route.js'
import type { BatchJson, ResultJson } from '../schemas/batch.js'
import type { CollectionJson } from '../schemas/collection.js'
import type { FileJson } from '../schemas/file.js'

/** Who is shown something, and at what address. */
export interface Viewer extends Pick<Call, 'caller' | 'urls'> {
  /** When signed URLs count from, if not from now. */
  signedAt?: number
  /** What is shown has not been committed. */
  isStaged?: boolean
}

/** A file that is held back will have another owner, so nobody is given a URL that would delete it then. */
function deleteUrl({ caller, urls, isStaged }: Viewer, file: FileRef, power?: DeletePower): string | undefined {
  if (!owns(caller, file.owner) || caller.access === 'stage' || isStaged || file.asked) return undefined
  return urls.deletion(caller, file, power ?? (caller.collections ? 'scoped' : 'unlink'))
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
    thumbnails: viewer.urls.thumbnails(file, viewer.signedAt),
    ...urls,
  }
}

export function presentCollection(collection: Collection): CollectionJson {
  const { id, name, meta, version, count, size, requirePrecondition, rules, temporary, createdAt, updatedAt } =
    collection
  const times = { createdAt: createdAt.toISOString(), updatedAt: updatedAt.toISOString() }
  return { id, name, meta, version, count, size, requirePrecondition, rules, temporary, ...times }
}

function presentTaken(viewer: Viewer, { name, file, unlinked }: TakenFile): NonNullable<ResultJson['previous']> {
  const url = viewer.urls.download(file, viewer.signedAt)
  return { file: file.id, name, url, deleteUrl: unlinked ? deleteUrl(viewer, file, 'if-spare') : undefined }
}

function presentUnmade({ name, type, size, sha256 }: FileRecord): ResultJson['file'] {
  return { name, type, size, sha256 }
}

/** Reading a batch again must not renew its signed URLs: the key may since have lost sight of the files. */
function asOf({ caller, urls }: Viewer, { createdAt, summary }: BatchHead): Viewer {
  return { caller, urls, signedAt: Date.parse(createdAt) + summary.took }
}

export function presentResult(viewer: Viewer, batch: BatchHead, result: Result, index: number): ResultJson {
  return resultFor(asOf(viewer, batch), settingOf(batch), result, index)
}

/** Without a `collection`, no link has a URL. */
interface Setting {
  isDry: boolean
  collection?: string
}

const settingOf = ({ status, summary }: BatchHead): Setting => ({
  isDry: status === 'checked',
  collection: summary.collection,
})

export function resultFor(viewer: Viewer, { isDry, collection }: Setting, result: Result, index: number): ResultJson {
  const { op, path, from, field, status, ignored, link, put, made, taken, allMade, allTaken, error, headers, body } =
    result
  const file = made && !isDry ? presentFile(viewer, made) : undefined
  return {
    index,
    op,
    path,
    from,
    field,
    request: result.request,
    status,
    ignored,
    link,
    location:
      isDry || viewer.isStaged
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

export function presentSummary({ urls }: Viewer, batch: BatchHead): Omit<BatchJson, 'results'> {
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

/** `head` as JSON, with `results` as its last member. */
export function withResults<T>(head: object, results: readonly T[], convert?: Convert<T>): Text {
  return joinIfShort(jsonPieces(results, convert, [`${JSON.stringify(head).slice(0, -1)},"results":[`, ']}']))
}

export async function presentBatch(
  viewer: Viewer,
  batch: Batch,
): Promise<Pick<Answer, 'text' | 'deleteUrls' | 'needsBody'>> {
  const [dated, setting] = [asOf(viewer, batch), settingOf(batch)]
  const deleteUrls = new Set<string | undefined>()
  await eachPaced(batch.status === 'checked' ? [] : batch.results, ({ made, allMade = [] }) => {
    for (const file of made ? [made] : allMade) deleteUrls.add(deleteUrl(viewer, file))
  })
  return {
    text: withResults(presentSummary(viewer, batch), batch.results, (result, index) =>
      resultFor(dated, setting, result, index),
    ),
    needsBody: batch.summary.errors,
    deleteUrls: [...deleteUrls].filter((url) => url !== undefined),
  }
}
