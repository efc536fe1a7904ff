import { closeSync, createWriteStream } from 'node:fs'
import { mkdir, open, readdir, readFile, rename, stat, unlink } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { newId } from '../common/ids.js'
import { DiskDerived } from './disk-derived.js'
import { DiskParts } from './disk-parts.js'
import { DiskSyncs } from './disk-syncs.js'
import { forEach, openFile, readStart, syncFolder, unlessMissing, writeAll } from './disk-tools.js'
import { type ByteRange, STAMP_FILE, type Storage, storageProblem } from './storage.js'

const BUFFER_BYTES = 1024 * 1024
const BLOB_FOLDERS = Array.from({ length: 256 }, (_, byte) => join('blobs', byte.toString(16).padStart(2, '0')))

/** Up to this much is gathered and written at once. */
const SMALL = { bytes: 128 * 1024, chunks: 64 }

/** A small file is left open and unsynced, and its descriptor returned. */
async function writeNew(path: string, source: AsyncIterable<Uint8Array>): Promise<number | undefined> {
  const file = await openFile(path, 'w', 0o600)
  const [chunks, first] = [source[Symbol.asyncIterator](), [] as Uint8Array[]]
  try {
    for (let bytes = 0; bytes < SMALL.bytes && first.length < SMALL.chunks; ) {
      const next = await chunks.next()
      if (next.done) return await writeAll(file, first, 0).then(() => file)
      first.push(next.value)
      bytes += next.value.length
    }
  } catch (error) {
    closeSync(file)
    throw error
  }
  const target = createWriteStream(path, { fd: file, flush: true, highWaterMark: BUFFER_BYTES })
  const closed = new Promise<void>((resolve) => target.once('close', resolve))
  target.write(Buffer.concat(first.splice(0)))
  // A failed write is reported at once, even while the source is silent.
  await new Promise((resolve, reject) =>
    pipeline({ [Symbol.asyncIterator]: () => chunks }, target.once('error', reject)).then(resolve, reject),
  ).finally(() => closed)
  return undefined
}

/** Keeps bytes at `blobs/<first two digits>/<sha256>`. */
export class DiskStorage implements Storage {
  readonly parts: DiskParts
  readonly derived: DiskDerived
  private readonly syncs = new DiskSyncs()

  constructor(private readonly root: string) {
    this.parts = new DiskParts(root)
    this.derived = new DiskDerived(root)
  }

  get name(): string {
    return this.root
  }

  async prepare(): Promise<void> {
    const { root } = this
    await Promise.all(
      ['staging', 'uploads', 'thumbnails', ...BLOB_FOLDERS].map((path) =>
        mkdir(join(root, path), { recursive: true, mode: 0o700 }),
      ),
    )
    await Promise.all([join(root, 'blobs'), root].map(syncFolder))
  }

  async readStamp(): Promise<string | undefined> {
    return (await unlessMissing(readFile(join(this.root, STAMP_FILE), 'utf8')))?.trim()
  }

  async writeStamp(stamp: string): Promise<void> {
    const id = await this.stageSynced(`${stamp}\n`)
    await rename(this.stagedPath(id), join(this.root, STAMP_FILE))
      .then(() => syncFolder(this.root))
      .catch((error) => Promise.reject(storageProblem(error)))
  }

  async stage(id: string, source: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      const unsynced = await writeNew(this.stagedPath(id), source)
      if (unsynced !== undefined) await this.syncs.add(id, unsynced)
    } catch (error) {
      await this.discard([id]).catch(() => {})
      throw storageProblem(error)
    }
  }

  async keep(staged: readonly { id: string; sha256: string }[]): Promise<void> {
    // First, or a crash could leave torn bytes in place of whole ones with the same hash.
    await this.syncs.sync(staged.map(({ id }) => id))
    await forEach(staged, ({ id, sha256 }) => rename(this.stagedPath(id), this.keptPath(sha256)))
    await forEach(new Set(staged.map(({ sha256 }) => dirname(this.keptPath(sha256)))), syncFolder)
  }

  async discard(ids: readonly string[]): Promise<void> {
    await this.syncs.drop(ids)
    await forEach(ids, (id) => unlessMissing(unlink(this.stagedPath(id))))
  }

  async discardOlderThan(time: Date): Promise<void> {
    await forEach((await unlessMissing(readdir(join(this.root, 'staging')))) ?? [], async (id) => {
      const found = await unlessMissing(stat(this.stagedPath(id)))
      if (found && found.mtime < time) await this.discard([id])
    })
  }

  async read(sha256: string, range?: ByteRange): Promise<Readable | undefined> {
    const file = await unlessMissing(open(this.keptPath(sha256), 'r'))
    return file?.createReadStream({ ...range, highWaterMark: BUFFER_BYTES / 4 })
  }

  readSmall(sha256: string, size: number): Promise<Buffer | undefined> {
    return unlessMissing(readStart(this.keptPath(sha256), size + 1))
  }

  async *list(): AsyncGenerator<string> {
    for (const folder of BLOB_FOLDERS) yield* (await unlessMissing(readdir(join(this.root, folder)))) ?? []
  }

  remove(hashes: readonly string[], signal: AbortSignal): Promise<void> {
    return forEach(hashes, async (sha256) => {
      signal.throwIfAborted()
      await unlessMissing(unlink(this.keptPath(sha256)))
    })
  }

  async probe(): Promise<void> {
    await this.discard([await this.stageSynced('probe')])
  }

  async close(): Promise<void> {}

  private async stageSynced(text: string): Promise<string> {
    const id = newId()
    await this.stage(id, Readable.from([Buffer.from(text)]))
    await this.syncs.sync([id]).catch((error) => this.discard([id]).finally(() => Promise.reject(error)))
    return id
  }

  private stagedPath(id: string): string {
    return `${this.root}/staging/${id}`
  }

  private keptPath(sha256: string): string {
    return `${this.root}/blobs/${sha256.slice(0, 2)}/${sha256}`
  }
}
