import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3'
import { type Bucket, causeOf, MiB, mapUntilFailure, unlessMissing } from './s3-bucket.js'

// The SDK's own uploader has one part size, so it needs the length beforehand or caps the file, and has no deadlines.

/** Larger objects are copied in parts: one request copies 5 GiB at most, and is silent meanwhile. */
export const COPY_PART_BYTES = 64 * MiB
const COPIES_AT_ONCE = 4
/** Swift's default limit. Amazon's is 10,000. */
const MOST_COPY_PARTS = 1000

/** The length is unknown, so parts grow: 1,000 of them hold 23 GiB, and 10,000 hold 1.9 TiB. */
export const partBytes = (partNumber: number): number => 8 * MiB * Math.ceil(partNumber / 200)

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

async function inParts(bucket: Bucket, Key: string, send: (upload: Upload) => Promise<CompletedPart[]>): Promise<void> {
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
export async function putStream(bucket: Bucket, Key: string, source: AsyncIterable<Uint8Array>): Promise<number> {
  const chunks = source[Symbol.asyncIterator]()
  const take = cutter(chunks)
  try {
    let Body = await take(partBytes(1))
    if (Body.length < partBytes(1)) {
      const put = new PutObjectCommand({ Bucket: bucket.name, Key, Body })
      await bucket.ask((s3, options) => s3.send(put, options), { bytes: Body.length })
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
          ;[Body] = await Promise.all([take(partBytes(PartNumber + 1)), sending])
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

/** Copies inside the server. */
export async function copyObject(bucket: Bucket, from: string, Key: string, size: number): Promise<void> {
  const CopySource = `${bucket.name}/${from}`
  if (size <= COPY_PART_BYTES) {
    const copy = new CopyObjectCommand({ Bucket: bucket.name, Key, CopySource })
    await bucket.ask((s3, options) => s3.send(copy, options), { bytes: size / 4 })
    return
  }
  const step = Math.max(COPY_PART_BYTES, Math.ceil(size / MOST_COPY_PARTS))
  const numbers = Array.from({ length: Math.ceil(size / step) }, (_, index) => index + 1)
  await inParts(bucket, Key, (upload) => {
    const copyPart = async (PartNumber: number): Promise<CompletedPart> => {
      const CopySourceRange = `bytes=${(PartNumber - 1) * step}-${Math.min(PartNumber * step, size) - 1}`
      const copy = new UploadPartCopyCommand({ ...upload, PartNumber, CopySource, CopySourceRange })
      const { CopyPartResult } = await bucket.ask((s3, options) => s3.send(copy, options), { bytes: step / 4 })
      return { PartNumber, ETag: CopyPartResult?.ETag }
    }
    return mapUntilFailure(numbers, copyPart, COPIES_AT_ONCE)
  })
}
