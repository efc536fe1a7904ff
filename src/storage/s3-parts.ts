import type { Readable } from 'node:stream'
import { type Bucket, mapUntilFailure, unlessMissing } from './s3-bucket.js'
import { copyObject } from './s3-copy.js'
import type { Parts } from './storage.js'

/** Each part is an object. S3's own parts must have 5 MiB, and cannot be read back, while clients send any size. */
export class S3Parts implements Parts {
  readonly canGrow = false

  constructor(
    private readonly bucket: Bucket,
    private readonly prefix: string,
  ) {}

  write(upload: string, part: string, _at: number, chunks: Uint8Array[]): Promise<void> {
    return this.bucket.put(this.keyOf(upload, part), Buffer.concat(chunks))
  }

  async sync(): Promise<void> {}

  read(upload: string, part: string, size: number): Promise<Readable | undefined> {
    return this.bucket.download(this.keyOf(upload, part), { start: 0, end: size - 1 }).catch(unlessMissing)
  }

  async stage(upload: string, part: string, size: number, id: string): Promise<void> {
    await copyObject(this.bucket, this.keyOf(upload, part), `${this.prefix}staging/${id}`, size)
  }

  async *list(): AsyncGenerator<string> {
    let last: string | undefined
    for await (const { Key = '' } of this.bucket.objects(`${this.prefix}uploads/`)) {
      const upload = Key.split('/').at(-2) as string
      if (upload !== last) yield upload
      last = upload
    }
  }

  async remove(upload: string): Promise<void> {
    const keys: string[] = []
    for await (const { Key = '' } of this.bucket.objects(this.keyOf(upload, ''))) keys.push(Key)
    await mapUntilFailure(keys, (key) => this.bucket.delete(key))
  }

  private keyOf(upload: string, part: string): string {
    return `${this.prefix}uploads/${upload}/${part}`
  }
}
