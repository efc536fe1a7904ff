import type { Readable } from 'node:stream'
import { type Bucket, mapUntilFailure, unlessMissing } from './s3-bucket.js'
import type { Derived } from './storage.js'

export class S3Derived implements Derived {
  constructor(
    private readonly bucket: Bucket,
    private readonly prefix: string,
  ) {}

  write(name: string, bytes: Uint8Array): Promise<void> {
    return this.bucket.put(this.keyOf(name), bytes)
  }

  read(name: string): Promise<Readable | undefined> {
    return this.bucket.download(this.keyOf(name)).catch(unlessMissing)
  }

  async remove(names: readonly string[]): Promise<void> {
    await mapUntilFailure(names, (name) => this.bucket.delete(this.keyOf(name)))
  }

  private keyOf(name: string): string {
    return `${this.prefix}thumbnails/${name.slice(0, 2)}/${name}`
  }
}
