import { type CompletedPart, CopyObjectCommand, UploadPartCopyCommand } from '@aws-sdk/client-s3'
import { type Bucket, causeOf, MiB, mapUntilFailure } from './s3-bucket.js'
import { FEW_PARTS, inParts, partBytesFor, putStream } from './s3-write.js'

/** Larger objects are copied in parts: one request copies 5 GiB at most, and is silent meanwhile. */
export const COPY_PART_BYTES = 64 * MiB
const LARGEST_PART = 5 * 1024 * MiB
const COPIES_AT_ONCE = 4

type Copy = (bucket: Bucket, from: string, Key: string, size: number) => Promise<unknown>

const copyInParts: Copy = (bucket, from, Key, size) => {
  const CopySource = `${bucket.name}/${from}`
  const step = Math.min(Math.max(COPY_PART_BYTES, Math.ceil(size / FEW_PARTS)), LARGEST_PART)
  const numbers = Array.from({ length: Math.ceil(size / step) }, (_, index) => index + 1)
  return inParts(bucket, Key, (upload) => {
    const copyPart = async (PartNumber: number): Promise<CompletedPart> => {
      const CopySourceRange = `bytes=${(PartNumber - 1) * step}-${Math.min(PartNumber * step, size) - 1}`
      const copy = new UploadPartCopyCommand({ ...upload, PartNumber, CopySource, CopySourceRange })
      const { CopyPartResult } = await bucket.ask((s3, options) => s3.send(copy, options), { bytes: step / 4 })
      // A store that overlooks the copy headers has just saved an empty part.
      if (!CopyPartResult?.ETag) throw Object.assign(new Error('no part was copied'), { name: 'NotImplemented' })
      return { PartNumber, ETag: CopyPartResult.ETag }
    }
    return mapUntilFailure(numbers, copyPart, COPIES_AT_ONCE)
  })
}

const copyWhole: Copy = (bucket, from, Key, size) => {
  const copy = new CopyObjectCommand({ Bucket: bucket.name, Key, CopySource: `${bucket.name}/${from}` })
  return bucket.ask((s3, options) => s3.send(copy, options), { bytes: size / 4 })
}

const sendAgain: Copy = async (bucket, from, Key, size) =>
  putStream(bucket, Key, await bucket.download(from), partBytesFor(size))

/** Stores do not agree on how to say that they lack an operation, or that an object is too large for it. */
function isUnsupported(error: unknown): boolean {
  const { name, message, httpStatus = 0 } = causeOf(error)
  // The SDK's words for a 200 with no body, which a store gives if it took the copy for an upload.
  if (message === 'S3 aborted request') return true
  return name === 'NotImplemented' || [400, 405, 411, 413, 501].includes(httpStatus)
}

/** Copies in the best way that the store has. */
export const copyObject: Copy = async (bucket, from, Key, size) => {
  for (const copy of size > COPY_PART_BYTES ? [copyInParts, copyWhole] : [copyWhole]) {
    try {
      return await copy(bucket, from, Key, size)
    } catch (error) {
      if (!isUnsupported(error)) throw error
    }
  }
  return sendAgain(bucket, from, Key, size)
}
