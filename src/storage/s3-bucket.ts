import { Readable } from 'node:stream'
import {
  type _Object,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ServiceException,
} from '@aws-sdk/client-s3'
import pLimit from 'p-limit'
import { Problem } from '../common/problems.js'
import type { S3Settings } from './location.js'
import { type ByteRange, storageProblem } from './storage.js'

export const MiB = 1024 * 1024
const AT_ONCE = 16
/** A request gets one more timeout for each of these that it carries. */
const BYTES_PER_TIMEOUT = 8 * MiB

export class S3Timeout extends Error {
  override name = 'S3Timeout'
}

/** The SDK's errors can hold the signed request, session token included, so only their name and message go on. */
export function s3Problem(error: unknown): Problem {
  if (error instanceof Problem) return error
  const { name, message, code, $metadata } = error as S3ServiceException & { code?: string }
  const cause = Object.assign(new Error(message || code), { name, httpStatus: $metadata?.httpStatusCode })
  return storageProblem($metadata?.httpStatusCode === 507 ? Object.assign(cause, { code: 'ENOSPC' }) : cause)
}

type Cause = Error & { httpStatus?: number }

export const causeOf = (error: unknown): Cause => s3Problem(error).cause as Cause

const isMissing = (error: unknown): boolean => ['NoSuchKey', 'NoSuchUpload', 'NotFound'].includes(causeOf(error)?.name)

/** For `catch`: gives undefined if the object or upload is not there. A missing bucket is still a failure. */
export function unlessMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error
}

/** Starts nothing after a failure, so that a dead server costs one timeout and not one for each item. */
export async function mapUntilFailure<T, R>(
  items: Iterable<T>,
  work: (item: T) => Promise<R>,
  atOnce = AT_ONCE,
): Promise<R[]> {
  const failures: unknown[] = []
  const results = await pLimit(atOnce).map(items, (item) =>
    failures.length ? undefined : work(item).catch((error) => void failures.push(error)),
  )
  if (failures.length) throw s3Problem(failures[0])
  return results as R[]
}

/** The connection to one bucket, on which no request waits for ever. */
export class Bucket {
  readonly client: S3Client
  readonly name: string
  readonly timeoutMs: number
  /** How many requests have failed. */
  failures = 0

  constructor({ bucket, endpoint, region, credentials, timeoutSeconds }: S3Settings) {
    this.name = bucket
    this.timeoutMs = timeoutSeconds * 1000
    // A download holds its socket for as long as its reader takes, so any cap would let slow readers block the rest.
    const agent = { keepAlive: true, maxSockets: Number.POSITIVE_INFINITY, maxFreeSockets: 4 * AT_ONCE }
    // The SDK warns that its later releases need a newer Node, but Sheaf carries this one with it.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
    this.client = new S3Client({
      endpoint,
      region: region ?? (endpoint && 'us-east-1'),
      // The SDK writes to this object.
      credentials: credentials && { ...credentials },
      forcePathStyle: endpoint !== undefined,
      // Not every server knows the newer checksums. The signature covers each body's SHA-256 anyway.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      expectContinueHeader: false,
      requestHandler: { httpAgent: agent, httpsAgent: agent },
    })
  }

  /** Gives a request and its retries one deadline. The SDK's socket timeout would also cut off a slow reader. */
  async ask<T>(
    send: (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<T>,
    { bytes = 0, signal }: { bytes?: number; signal?: AbortSignal } = {},
  ): Promise<T> {
    const allowedMs = Math.round(this.timeoutMs * (1 + bytes / BYTES_PER_TIMEOUT))
    const deadline = new AbortController()
    const timer = setTimeout(() => deadline.abort(), allowedMs)
    try {
      signal?.throwIfAborted()
      return await send(this.client, {
        abortSignal: signal ? AbortSignal.any([signal, deadline.signal]) : deadline.signal,
      })
    } catch (error) {
      throw this.failed(deadline.signal.aborted ? new S3Timeout(`no answer in ${allowedMs} ms`) : error)
    } finally {
      clearTimeout(timer)
    }
  }

  /** The stream fails when the server falls silent. Time that the reader takes does not count. */
  async download(Key: string, range?: ByteRange): Promise<Readable> {
    const get = new GetObjectCommand({ Bucket: this.name, Key, Range: range && `bytes=${range.start}-${range.end}` })
    const body = (await this.ask((s3, options) => s3.send(get, options))).Body as Readable
    const chunks = body[Symbol.asyncIterator]()
    // A reader that has left is no failure of the server's.
    const fail = (error: unknown) => watched.destroyed || watched.destroy(this.failed(error))
    const watched: Readable = new Readable({
      read: () => {
        const timer = setTimeout(() => fail(new S3Timeout('the download stalled')), this.timeoutMs)
        chunks
          .next()
          .finally(() => clearTimeout(timer))
          .then(({ done, value }) => watched.push(done ? null : value), fail)
      },
      destroy(error, done) {
        body.destroy()
        done(error)
      },
    })
    return watched
  }

  private failed(error: unknown): Problem {
    if (!isMissing(error)) this.failures++
    return s3Problem(error)
  }

  async put(Key: string, Body: Uint8Array): Promise<void> {
    const put = new PutObjectCommand({ Bucket: this.name, Key, Body })
    await this.ask((s3, options) => s3.send(put, options), { bytes: Body.length })
  }

  async delete(Key: string, signal?: AbortSignal): Promise<void> {
    const command = new DeleteObjectCommand({ Bucket: this.name, Key })
    await this.ask((s3, options) => s3.send(command, options), { signal }).catch(unlessMissing)
  }

  async *objects(Prefix: string): AsyncGenerator<_Object> {
    let ContinuationToken: string | undefined
    do {
      const list = new ListObjectsV2Command({ Bucket: this.name, Prefix, ContinuationToken })
      const page = await this.ask((s3, options) => s3.send(list, options))
      yield* page.Contents ?? []
      ContinuationToken = page.NextContinuationToken
    } while (ContinuationToken)
  }
}
