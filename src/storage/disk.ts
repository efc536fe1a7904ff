import { closeSync, createWriteStream } from 'node:fs'
import { mkdir, open, readdir, readFile, rename, stat, unlink } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { newId } from '../common/ids.js'
import { DiskDerived } from './disk-derived.js'
import { DiskParts } from './disk-parts.js'
import { forEach, openFile, readStart, syncFolder, unlessMissing, writeAndClose } from './disk-tools.js'
import { type ByteRange, STAMP_FILE, type Storage, storageProblem } from './storage.js'

const BUFFER_BYTES = 1024 * 1024
const BLOB_FOLDERS = Array.from({ length: 256 }, (_, byte) => join('blobs', byte.toString(16).padStart(2, '0')))

/** Up to this much is gathered and written at once. */
const SMALL = { bytes: 128 * 1024, chunks: 64 }

async function writeNew(path: string, source: AsyncIterable<Uint8Array>): Promise<void> {
  const file = await openFile(path, 'w', 0o600)
  const [chunks, first] = [source[Symbol.asyncIterator](), [] as Uint8Array[]]
  for (let bytes = 0; bytes < SMALL.bytes && first.length < SMALL.chunks; ) {
    const next = await chunks.next().catch((error) => {
      closeSync(file)
      throw error
    })
    if (next.done) return writeAndClose(file, first)
    first.push(next.value)
    bytes += next.value.length
  }
  const target = createWriteStream(path, { fd: file, flush: true, highWaterMark: BUFFER_BYTES })
  const closed = new Promise<void>((resolve) => target.once('close', resolve))
  target.write(Buffer.concat(first.splice(0)))
  // A failed write is reported at once, even while the source is silent.
  await new Promise((resolve, reject) =>
    pipeline({ [Symbol.asyncIterator]: () => chunks }, target.once('error', reject)).then(resolve, reject),
  ).finally(() => closed)
}

/** Keeps bytes at `blobs/<first two digits>/<sha256>`. */
export class DiskStorage implements Storage {
  readonly parts: DiskParts
  readonly derived: DiskDerived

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
    const id = newId()
    await this.stage(id, Readable.from([Buffer.from(`${stamp}\n`)]))
    await rename(this.stagedPath(id), join(this.root, STAMP_FILE))
      .then(() => syncFolder(this.root))
      .catch((error) => Promise.reject(storageProblem(error)))
  }

  async stage(id: string, source: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      await writeNew(this.stagedPath(id), source)
    } catch (error) {
      await this.discard([id]).catch(() => {})
      throw storageProblem(error)
    }
  }

  async keep(staged: readonly { id: string; sha256: string }[]): Promise<void> {
    await forEach(staged, ({ id, sha256 }) => rename(this.stagedPath(id), this.keptPath(sha256)))
    await forEach(new Set(staged.map(({ sha256 }) => dirname(this.keptPath(sha256)))), syncFolder)
  }

  discard(ids: readonly string[]): Promise<void> {
    return forEach(ids, (id) => unlessMissing(unlink(this.stagedPath(id))))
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
    const id = newId()
    await this.stage(id, Readable.from([Buffer.from(id)]))
    await this.discard([id])
  }

  async close(): Promise<void> {}

  private stagedPath(id: string): string {
    return `${this.root}/staging/${id}`
  }

  private keptPath(sha256: string): string {
    return `${this.root}/blobs/${sha256.slice(0, 2)}/${sha256}`
  }
}
