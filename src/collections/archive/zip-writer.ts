import { crc32 } from 'node:zlib'

// A reader that streams, such as Java's, must find where an entry ends. The format allows that in two ways: the CRC
// before the bytes, which would mean reading them twice, or deflate. So entries are deflate blocks that hold the bytes
// as they are. Compressing would take the CPU from other requests, and most large files already are compressed.

const BLOCK_BYTES = 0xffff
const BLOCK_HEADER_BYTES = 5
const MAX_16 = 0xffff
const MAX_32 = 0xffff_ffff
const DEFLATE = 8
/** The CRC and the sizes follow the bytes, and the name is UTF-8. */
const FLAGS = 0x0808
const VERSION = { plain: 20, zip64: 45, madeOnUnix: 0x0300 + 45 }
const FILE_MODE = 0o100644 * 0x10000

export interface ZipEntry {
  path: string
  date: Date
  /** Of `bytes`, exactly. */
  size: number
  bytes: AsyncIterable<Uint8Array>
}

type Field = [bytes: 1 | 2 | 4 | 8, value: number]

function pack(...fields: Field[]): Buffer {
  const packed = Buffer.allocUnsafe(fields.reduce((sum, [bytes]) => sum + bytes, 0))
  let at = 0
  for (const [bytes, value] of fields)
    at = bytes === 8 ? packed.writeBigUInt64LE(BigInt(value), at) : packed.writeUIntLE(value, at, bytes)
  return packed
}

const zip64Extra = (...values: number[]): Buffer =>
  pack([2, 1], [2, 8 * values.length], ...values.map((value): Field => [8, value]))

function dosTime(date: Date): number {
  const day = (Math.max(date.getUTCFullYear() - 1980, 0) << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate()
  return day * 0x10000 + ((date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1))
}

const deflatedSize = (size: number): number => size + BLOCK_HEADER_BYTES * Math.max(1, Math.ceil(size / BLOCK_BYTES))

/** What an entry's header and its record in the directory share. A size of `MAX_32` points to `extra`. */
function described({ path, date }: ZipEntry, crc: number, sizes: [number, number], extra: Buffer): Buffer {
  return pack(
    [2, extra.length ? VERSION.zip64 : VERSION.plain],
    [2, FLAGS],
    [2, DEFLATE],
    [4, dosTime(date)],
    [4, crc],
    [4, sizes[0]],
    [4, sizes[1]],
    [2, Buffer.byteLength(path)],
    [2, extra.length],
  )
}

const isHuge = ({ size }: ZipEntry): boolean => deflatedSize(size) > MAX_32

function entryHeader(entry: ZipEntry): Buffer[] {
  const [extra, size] = isHuge(entry) ? [zip64Extra(0, 0), MAX_32] : [Buffer.alloc(0), 0]
  return [pack([4, 0x0403_4b50]), described(entry, 0, [size, size], extra), Buffer.from(entry.path), extra]
}

function entryTrailer(entry: ZipEntry, crc: number): Buffer {
  const width = isHuge(entry) ? 8 : 4
  return pack([4, 0x0807_4b50], [4, crc], [width, deflatedSize(entry.size)], [width, entry.size])
}

function directoryRecord(entry: ZipEntry, crc: number, offset: number): Buffer[] {
  const deflated = deflatedSize(entry.size)
  const isWide = Math.max(deflated, offset) >= MAX_32
  const extra = isWide ? zip64Extra(entry.size, deflated, offset) : Buffer.alloc(0)
  return [
    pack([4, 0x0201_4b50], [2, VERSION.madeOnUnix]),
    described(entry, crc, isWide ? [MAX_32, MAX_32] : [deflated, entry.size], extra),
    pack([2, 0], [2, 0], [2, 0], [4, FILE_MODE], [4, isWide ? MAX_32 : offset]),
    Buffer.from(entry.path),
    extra,
  ]
}

function directoryEnd(count: number, size: number, offset: number): Buffer[] {
  const end = (count: number, size: number, offset: number): Buffer =>
    pack([4, 0x0605_4b50], [4, 0], [2, count], [2, count], [4, size], [4, offset], [2, 0])
  if (count < MAX_16 && Math.max(size, offset) < MAX_32) return [end(count, size, offset)]
  return [
    pack([4, 0x0606_4b50], [8, 44], [2, VERSION.madeOnUnix], [2, VERSION.zip64], [8, 0]),
    pack([8, count], [8, count], [8, size], [8, offset]),
    pack([4, 0x0706_4b50], [4, 0], [8, offset + size], [4, 1]),
    end(MAX_16, MAX_32, MAX_32),
  ]
}

/** Gathers small pieces, each of which would cost a write, or far more memory than its bytes. */
class Output {
  readonly ready: Buffer[] = []
  length = 0
  private pieces: Uint8Array[] = []
  private flushedAt = 0

  add(...pieces: Uint8Array[]): void {
    this.pieces.push(...pieces)
    for (const piece of pieces) this.length += piece.length
    if (this.length - this.flushedAt >= BLOCK_BYTES) this.flush()
  }

  flush(): Buffer[] {
    if (this.pieces.length) this.ready.push(Buffer.concat(this.pieces.splice(0)))
    this.flushedAt = this.length
    return this.ready
  }
}

/** Blocks start at fixed places, so the archive is the same however storage cuts the bytes. */
function addBlocks(output: Output, chunk: Uint8Array, before: number, size: number): void {
  let at = 0
  do {
    const intoBlock = (before + at) % BLOCK_BYTES
    const left = size - before - at
    const length = Math.min(left, BLOCK_BYTES)
    if (!intoBlock) output.add(pack([1, Number(left === length)], [2, length], [2, length ^ MAX_16]))
    const piece = chunk.subarray(at, at + BLOCK_BYTES - intoBlock)
    output.add(piece)
    at += piece.length
  } while (at < chunk.length)
}

/** A zip, made only as fast as it is read. It is zip64 where it has to be. */
export async function* writeZip(entries: AsyncIterable<ZipEntry>): AsyncGenerator<Buffer> {
  const [output, directory] = [new Output(), new Output()]
  let count = 0
  for await (const entry of entries) {
    const offset = output.length
    output.add(...entryHeader(entry))
    let [crc, read] = [0, 0]
    for await (const chunk of entry.bytes) {
      if (!chunk.length) continue
      addBlocks(output, chunk, read, entry.size)
      crc = crc32(chunk, crc)
      read += chunk.length
      yield* output.ready.splice(0)
    }
    if (!read) addBlocks(output, Buffer.alloc(0), 0, 0)
    output.add(entryTrailer(entry, crc))
    directory.add(...directoryRecord(entry, crc, offset))
    count++
    yield* output.ready.splice(0)
  }
  directory.add(...directoryEnd(count, directory.length, output.length))
  yield* output.flush()
  yield* directory.flush()
}
