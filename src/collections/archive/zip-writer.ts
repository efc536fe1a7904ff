import { PassThrough } from 'node:stream'
import ZipStream from 'zip-stream'

const BLOCK_BYTES = 64 * 1024

export interface ZipEntry {
  path: string
  date: Date
  bytes: AsyncIterable<Uint8Array>
}

/**
 * Gathers its output into blocks. The library writes each header field by itself and the whole directory at once,
 * which in a stream's queue would take kilobytes for each entry, and quadratic time.
 */
class BlockZip extends ZipStream {
  readonly blocks: Buffer[] = []
  private pieces: Buffer[] = []
  private size = 0

  override _transform(piece: Buffer, _encoding: BufferEncoding, done: () => void): void {
    this.pieces.push(piece)
    this.size += piece.length
    if (this.size >= BLOCK_BYTES) this.endBlock()
    done()
  }

  endBlock(): void {
    this.blocks.push(Buffer.concat(this.pieces))
    this.pieces = []
    this.size = 0
  }
}

/** A zip, made only as fast as it is read. It is zip64 where it has to be. */
export async function* writeZip(entries: AsyncIterable<ZipEntry>): AsyncGenerator<Buffer> {
  // Not compressed: most large files already are, and it would take the CPU from other requests.
  const zip = new BlockZip({ store: true })
  for await (const { path, date, bytes } of entries) {
    const input = new PassThrough()
    const added = new Promise((resolve) => zip.entry(input, { name: path, date, mode: 0o644 }, resolve))
    for await (const chunk of bytes) {
      input.write(chunk)
      yield* zip.blocks.splice(0)
    }
    input.end()
    const error = await added
    if (error) throw error
    yield* zip.blocks.splice(0)
  }
  zip.finalize()
  zip.endBlock()
  yield* zip.blocks
}
