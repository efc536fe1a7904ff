import type { Readable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { HeadObjectCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3'
import type { S3Settings } from './location.js'
import { Bucket, mapUntilFailure, s3Problem, unlessMissing } from './s3-bucket.js'
import { Health, startFailure } from './s3-checks.js'
import { COPY_PART_BYTES, copyObject } from './s3-copy.js'
import { S3Derived } from './s3-derived.js'
import { S3Parts } from './s3-parts.js'
import { abortUpload, partBytesFor, putStream, undoAfter } from './s3-write.js'
import { type ByteRange, type Derived, type Parts, STAMP_FILE, type Storage, type Writing } from './storage.js'

/** Keeps bytes at `<prefix>/blobs/<first two digits>/<sha256>`, as the disk does. */
export class S3Storage implements Storage {
  readonly name: string
  readonly parts: Parts
  readonly derived: Derived
  /** Of what this instance has staged. It saves a request for each file. */
  private readonly sizes = new Map<string, number>()
  private readonly staging: string
  private readonly blobs: string
  private readonly stampKey: string
  private readonly health: Health

  private constructor(
    private readonly bucket: Bucket,
    prefix: string,
    private readonly partBytes: number,
  ) {
    this.name = `s3://${bucket.name}/${prefix}`
    this.stampKey = prefix + STAMP_FILE
    this.staging = `${prefix}staging/`
    this.blobs = `${prefix}blobs/`
    this.parts = new S3Parts(bucket, prefix)
    this.derived = new S3Derived(bucket, prefix)
    this.health = new Health(bucket, this.staging)
  }

  static async open(settings: S3Settings, writing?: Writing): Promise<S3Storage> {
    const storage = new S3Storage(new Bucket(settings), settings.prefix, partBytesFor(writing?.fileBytes ?? 0))
    try {
      await storage.bucket.objects(storage.staging).next()
      if (writing) await storage.health.requireRights()
      return storage
    } catch (error) {
      await storage.close()
      throw startFailure(error, settings)
    }
  }

  async prepare(): Promise<void> {}

  async readStamp(): Promise<string | undefined> {
    return (await this.bucket.download(this.stampKey).then(text, unlessMissing))?.trim()
  }

  async writeStamp(stamp: string): Promise<void> {
    await this.bucket.put(this.stampKey, Buffer.from(`${stamp}\n`))
  }

  async stage(id: string, source: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      this.sizes.set(id, await putStream(this.bucket, this.staging + id, source, this.partBytes))
    } catch (error) {
      // The write may have landed though its answer was lost.
      await undoAfter(error, () => this.discard([id]))
      throw s3Problem(error)
    }
  }

  async keep(staged: readonly { id: string; sha256: string }[]): Promise<void> {
    await mapUntilFailure(new Map(staged.map(({ id, sha256 }) => [sha256, id])), async ([sha256, id]) => {
      const size = this.sizes.get(id) ?? (await this.sizeOf(this.staging + id))
      const key = this.keptKey(sha256)
      // Besides the time it takes, writing over an object made of parts leaves the old parts behind on Swift.
      if (size > COPY_PART_BYTES && size === (await this.sizeOf(key).catch(unlessMissing))) return
      await copyObject(this.bucket, this.staging + id, key, size)
    })
    await this.discard(staged.map(({ id }) => id))
  }

  async discard(ids: readonly string[]): Promise<void> {
    for (const id of ids) this.sizes.delete(id)
    await mapUntilFailure(ids, (id) => this.bucket.delete(this.staging + id))
  }

  async discardOlderThan(time: Date): Promise<void> {
    const old: string[] = []
    for await (const { Key, LastModified } of this.bucket.objects(this.staging))
      if (Key && LastModified && LastModified < time) old.push(Key.slice(this.staging.length))
    await this.discard(old)
    for (const prefix of [this.staging, this.blobs]) await this.abortUploadsOlderThan(time, prefix)
  }

  async read(sha256: string, range?: ByteRange): Promise<Readable | undefined> {
    return this.bucket.download(this.keptKey(sha256), range).catch(unlessMissing)
  }

  async readSmall(sha256: string): Promise<Buffer | undefined> {
    const stream = await this.read(sha256)
    return stream && buffer(stream).catch((error) => Promise.reject(s3Problem(error)))
  }

  async *list(): AsyncGenerator<string> {
    for await (const { Key = '' } of this.bucket.objects(this.blobs)) {
      const sha256 = Key.slice(-64)
      if (Key === this.keptKey(sha256)) yield sha256
    }
  }

  async remove(hashes: readonly string[], signal: AbortSignal): Promise<void> {
    await mapUntilFailure(hashes, (sha256) => this.bucket.delete(this.keptKey(sha256), signal))
  }

  probe(): Promise<void> {
    return this.health.probe()
  }

  async close(): Promise<void> {
    this.bucket.client.destroy()
  }

  private keptKey(sha256: string): string {
    return `${this.blobs}${sha256.slice(0, 2)}/${sha256}`
  }

  private async sizeOf(Key: string): Promise<number> {
    const head = new HeadObjectCommand({ Bucket: this.bucket.name, Key })
    return (await this.bucket.ask((s3, options) => s3.send(head, options))).ContentLength ?? 0
  }

  /** An unfinished upload is in no listing of objects, but its parts take room. */
  private async abortUploadsOlderThan(time: Date, Prefix: string): Promise<void> {
    const { bucket } = this
    let after = {}
    for (;;) {
      const list = new ListMultipartUploadsCommand({ Bucket: bucket.name, Prefix, ...after })
      const page = await bucket.ask((s3, options) => s3.send(list, options))
      const old = (page.Uploads ?? []).filter(({ Initiated }) => Initiated && Initiated < time)
      await mapUntilFailure(old, ({ Key = '', UploadId }) =>
        abortUpload(bucket, { Bucket: bucket.name, Key, UploadId }),
      )
      if (!page.IsTruncated) return
      after = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker }
    }
  }
}
