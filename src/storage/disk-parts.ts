import { constants } from 'node:fs'
import { copyFile, link, mkdir, open, readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { asProblem, syncFolder, unlessMissing, unlessPresent, writeAll } from './disk-tools.js'
import type { Parts } from './storage.js'

const BUFFER_BYTES = 1024 * 1024

export class DiskParts implements Parts {
  readonly canGrow = true

  constructor(private readonly root: string) {}

  write(upload: string, part: string, at: number, chunks: Uint8Array[]): Promise<void> {
    return this.writeAt(join(this.root, 'uploads', upload), part, at, chunks).catch(asProblem)
  }

  sync(upload: string, part: string): Promise<void> {
    return open(this.pathOf(upload, part), 'r+')
      .then((file) => file.datasync().finally(() => file.close()))
      .catch(asProblem)
  }

  async read(upload: string, part: string, size: number): Promise<Readable | undefined> {
    const file = await unlessMissing(open(this.pathOf(upload, part), 'r'))
    return file?.createReadStream({ start: 0, end: size - 1, highWaterMark: BUFFER_BYTES })
  }

  async stage(upload: string, part: string, size: number, id: string): Promise<void> {
    const [source, target] = [this.pathOf(upload, part), join(this.root, 'staging', id)]
    try {
      // Not every file system has hard links.
      await link(source, target).catch(() => copyFile(source, target))
      const file = await open(target, 'r+')
      try {
        if ((await file.stat()).size < size)
          throw new Error('A part of an upload is shorter than what was written to it.')
        // A request that was refused may have left more.
        await file.truncate(size)
        await file.sync()
      } finally {
        await file.close()
      }
    } catch (error) {
      await rm(target, { force: true }).catch(() => {})
      await asProblem(error)
    }
  }

  async *list(): AsyncGenerator<string> {
    yield* (await unlessMissing(readdir(join(this.root, 'uploads')))) ?? []
  }

  remove(upload: string): Promise<void> {
    return rm(join(this.root, 'uploads', upload), { recursive: true, force: true, maxRetries: 3 }).catch(asProblem)
  }

  private async writeAt(folder: string, part: string, at: number, chunks: Uint8Array[]): Promise<void> {
    if (!at) await mkdir(folder, { mode: 0o700 }).catch(unlessPresent)
    const file = await open(join(folder, part), constants.O_WRONLY | (at ? 0 : constants.O_CREAT), 0o600)
    try {
      await writeAll(file.fd, chunks, at)
    } finally {
      await file.close()
    }
    if (!at) await Promise.all([folder, join(this.root, 'uploads')].map(syncFolder))
  }

  private pathOf(upload: string, part: string): string {
    return join(this.root, 'uploads', upload, part)
  }
}
