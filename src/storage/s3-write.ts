import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { type Bucket, causeOf, MiB, unlessMissing } from './s3-bucket.js'

// The SDK's own uploader has no deadlines.

/** Swift's default limit. */
export const FEW_PARTS = 1000
/** Amazon's limits. */
const MOST_PARTS = 10_000
const LARGEST_OBJECT = 5 * 1024 * 1024 * MiB

/**
 * R2 wants all parts but the last equal, and an upload's length is unknown, so the size follows from the largest file.
 * Parts are held in memory, so they pass 32 MiB only where no store would take the file otherwise.
 */
export function partBytesFor(fileBytes: number): number {
  const toFitIn = (parts: number): number => Math.ceil(Math.min(fileBytes, LARGEST_OBJECT) / parts / MiB)
  return MiB * Math.max(8, Math.min(toFitIn(FEW_PARTS), 32), toFitIn(MOST_PARTS))
}

interface Upload {
  Bucket: string
  Key: string
  UploadId: string | undefined
}

/** Returns a function that takes the next `size` bytes, or all that are left. */
function cutter(chunks: AsyncIterator<Uint8Array>): (size: number) => Promise<Buffer> {
  let rest: Uint8Array = Buffer.alloc(0)
  let room = 16 * 1024
  return async (size) => {
    let part = Buffer.allocUnsafe(Math.min(room, size))
    let length = 0
    while (length < size) {
      if (!rest.length) {
        const next = await chunks.next()
        if (next.done) break
        rest = next.value
      }
      const piece = rest.subarray(0, size - length)
      if (length + piece.length > part.length) {
        room = 4 * (length + piece.length)
        part = Buffer.concat([part.subarray(0, length)], Math.min(room, size))
      }
      part.set(piece, length)
      length += piece.length
      rest = rest.subarray(piece.length)
    }
    return part.subarray(0, length)
  }
}

export async function abortUpload(bucket: Bucket, upload: Upload): Promise<void> {
  await bucket.ask((s3, options) => s3.send(new AbortMultipartUploadCommand(upload), options)).catch(unlessMissing)
}

/** Cleans up after `failure`. A server that hangs is not waited for again; what stays is left to the sweeper. */
export async function undoAfter(failure: unknown, undo: () => Promise<unknown>): Promise<void> {
  const undoing = undo().catch(() => {})
  if (causeOf(failure)?.name !== 'S3Timeout') await undoing
}

export async function inParts(
  bucket: Bucket,
  Key: string,
  send: (upload: Upload) => Promise<CompletedPart[]>,
): Promise<void> {
  const target = { Bucket: bucket.name, Key }
  const { UploadId } = await bucket.ask((s3, options) => s3.send(new CreateMultipartUploadCommand(target), options))
  const upload = { ...target, UploadId }
  try {
    const Parts = await send(upload)
    const complete = new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } })
    // Joining takes longer the more parts there are.
    await bucket.ask((s3, options) => s3.send(complete, options), { bytes: (Parts.length * MiB) / 4 })
  } catch (error) {
    await undoAfter(error, () => abortUpload(bucket, upload))
    throw error
  }
}

/** Holds two parts at most: one is sent while the next one fills. Returns the size. */
export async function putStream(
  bucket: Bucket,
  Key: string,
  source: AsyncIterable<Uint8Array>,
  partBytes: number,
): Promise<number> {
  const chunks = source[Symbol.asyncIterator]()
  const take = cutter(chunks)
  try {
    let Body = await take(partBytes)
    if (Body.length < partBytes) {
      await bucket.put(Key, Body)
      return Body.length
    }
    let size = 0
    await inParts(bucket, Key, async (upload) => {
      const parts: CompletedPart[] = []
      let sending: Promise<unknown> | undefined
      try {
        for (let PartNumber = 1; Body.length; PartNumber++) {
          size += Body.length
          const put = new UploadPartCommand({ ...upload, PartNumber, Body })
          sending = bucket
            .ask((s3, options) => s3.send(put, options), { bytes: Body.length })
            .then(({ ETag }) => parts.push({ PartNumber, ETag }))
          // A failed part is reported at once, even while the source is silent.
          ;[Body] = await Promise.all([take(partBytes), sending])
        }
      } finally {
        // A part that landed after the abort would stay.
        await sending?.catch(() => {})
      }
      return parts
    })
    return size
  } finally {
    chunks.return?.().catch(() => {})
  }
}
