import type { Readable } from 'node:stream'
import { Problem } from '../common/problems.js'

/** Beside `blobs/`. With no leading dot, so that a copy of `*` takes it along. */
export const STAMP_FILE = 'sheaf-stamp'

/** Both ends are included, as in HTTP. */
export interface ByteRange {
  start: number
  end: number
}

/**
 * Bytes by their SHA-256. The hash is known only once they have all arrived, so they are first staged under a
 * random id and then kept. Errors from a `source` pass through unchanged; a store's own go through `storageProblem`.
 */
export interface Storage {
  /** Its path or address, for an operator. */
  readonly name: string
  /** Makes what writing needs. Until then nothing is created, and a missing folder reads as an empty one. */
  prepare(): Promise<void>
  /** Which database it belongs to, if any. See pairing.ts. */
  readStamp(): Promise<string | undefined>
  /** Replaces the stamp, whole and durably. */
  writeStamp(stamp: string): Promise<void>
  /** On failure nothing stays behind. */
  stage(id: string, source: AsyncIterable<Uint8Array>): Promise<void>
  /** When this resolves, the bytes survive a crash and are no longer staged. */
  keep(staged: readonly { id: string; sha256: string }[]): Promise<void>
  /** Ids that are not staged are passed over. */
  discard(ids: readonly string[]): Promise<void>
  /** Discards what a crash left behind. */
  discardOlderThan(time: Date): Promise<void>
  /** Undefined if there are no such bytes. */
  read(sha256: string, range?: ByteRange): Promise<Readable | undefined>
  /** The same in one piece, for bytes whose size is known. If they have another, so has the answer. */
  readSmall(sha256: string, size: number): Promise<Buffer | undefined>
  /** Every hash that is kept, in no order. */
  list(): AsyncIterable<string>
  /** Hashes that are not stored are passed over. Nothing more is removed once `signal` has fired. */
  remove(hashes: readonly string[], signal: AbortSignal): Promise<void>
  readonly parts: Parts
  readonly derived: Derived
  /** Fails if storage does not work. Where requests cost money, a recent answer may stand. */
  probe(): Promise<void>
  close(): Promise<void>
}

/** The bytes of resumable uploads, at `uploads/<upload>/<part>`. */
export interface Parts {
  /** Whether a part can be made longer. If not, `write` is only given a new part, at 0. */
  readonly canGrow: boolean
  write(upload: string, part: string, at: number, chunks: Uint8Array[]): Promise<void>
  /** When this resolves, what had been written to the part survives a crash. One that cannot grow does so at once. */
  sync(upload: string, part: string): Promise<void>
  /** Its first `size` bytes. */
  read(upload: string, part: string, size: number): Promise<Readable | undefined>
  /** Stages those bytes under `id` without reading them. The part stays, and must not be written again. */
  stage(upload: string, part: string, size: number, id: string): Promise<void>
  /** The uploads that have any. */
  list(): AsyncIterable<string>
  remove(upload: string): Promise<void>
}

/** Small things that can be made again, at `thumbnails/<first two characters>/<name>`. */
export interface Derived {
  /** Replaces it whole. */
  write(name: string, bytes: Uint8Array): Promise<void>
  read(name: string): Promise<Readable | undefined>
  remove(names: readonly string[]): Promise<void>
}

/** What storage is opened for, if not only to be read. */
export interface Writing {
  /** The largest file that has to fit. */
  fileBytes: number
}

export function storageProblem(cause: unknown): Problem {
  if (cause instanceof Problem) return cause
  const { code } = cause as NodeJS.ErrnoException
  if (code === 'ENOSPC' || code === 'EDQUOT')
    return new Problem('storage_full', 'There is no room left in storage. Nothing was saved.', { cause })
  return new Problem('unavailable', 'Storage failed. Nothing was saved; try again shortly.', { cause })
}
