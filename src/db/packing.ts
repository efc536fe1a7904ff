import { pipeline as pipe } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGunzip, createGzip } from 'node:zlib'
import { type Convert, joinIfShort, jsonPieces } from '../common/long-text.js'
import type { Budget } from '../common/memory.js'
import { isDue, nextTurn } from '../common/pace.js'
import { ItemSplitter } from './item-splitter.js'

// An array is stored as JSON, or if long as its gzip in base64. Megabytes of text would hold up the process while they
// are joined and sent, whereas zlib takes them piece by piece, on another thread.

export async function packArray<T>(items: readonly T[], convert?: Convert<T>): Promise<string> {
  const json = joinIfShort(jsonPieces(items, convert))
  if (typeof json === 'string') return json
  const gzip = createGzip({ level: 1, chunkSize: 65_536 })
  const [packed] = await Promise.all([gzip.toArray(), pipeline(json, gzip)])
  return Buffer.concat(packed).toString('base64')
}

/** A stored text that may be too long to fetch at once. */
export interface StoredText {
  start: string
  /** Of the whole. */
  bytes: number
  /** As SQL's `substr`: characters, counted from 1. */
  slice(from: number, length: number): Promise<string>
}

/** Lengths are multiples of four, so that each slice of base64 decodes by itself. */
export const FIRST_SLICE = 16 * 1024
const LONGEST_SLICE = 4 * 1024 * 1024
const PIECE_BYTES = 256 * 1024

/** Slices grow, since PostgreSQL counts its way to each from the start. */
async function* bytesOf({ start, bytes, slice }: StoredText, memory: Budget): AsyncGenerator<Buffer> {
  const encoding = start.startsWith('[') ? 'utf8' : 'base64'
  yield Buffer.from(start, encoding)
  let [from, fetched] = [FIRST_SLICE + 1, Buffer.byteLength(start)]
  for (let length = PIECE_BYTES; fetched < bytes; length = Math.min(4 * length, LONGEST_SLICE)) {
    const cost = 3 * Math.min(length, bytes - fetched)
    memory.take(cost)
    try {
      const text = await slice(from, length)
      if (!text) throw new Error('A stored text is shorter than its length.')
      from += length
      fetched += Buffer.byteLength(text)
      const decoded = Buffer.from(text, encoding)
      for (let at = 0; at < decoded.length; at += PIECE_BYTES) yield decoded.subarray(at, at + PIECE_BYTES)
    } finally {
      memory.give(cost)
    }
  }
}

/** The JSON of each item of a packed array, a few at a time. Only what the reader goes on to is fetched. */
export async function* unpackItems(stored: StoredText, memory: Budget): AsyncGenerator<string[]> {
  const splitter = new ItemSplitter()
  const bytes = bytesOf(stored, memory)
  const json = stored.start.startsWith('[') ? bytes : pipe(bytes, createGunzip({ chunkSize: PIECE_BYTES }), () => {})
  for await (const piece of json) {
    yield splitter.take(piece)
    if (isDue()) await nextTurn()
  }
}
