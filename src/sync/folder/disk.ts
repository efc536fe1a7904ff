import { createHash, type Hash } from 'node:crypto'
import {
  accessSync,
  type BigIntStats,
  closeSync,
  constants,
  fdatasync,
  fsync,
  lstatSync,
  openSync,
  readSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import pLimit from 'p-limit'

const CHUNK_BYTES = 1 << 20

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? ''

/** Of the entry itself, never of what a symlink points at. */
export function statOf(path: string): BigIntStats | undefined {
  try {
    return lstatSync(path, { bigint: true, throwIfNoEntry: false })
  } catch (error) {
    if (codeOf(error) !== 'ENOTDIR') throw error
    return undefined
  }
}

export const stampOf = ({ size, mtimeNs, ctimeNs, ino }: BigIntStats): string => `${size}:${mtimeNs}:${ctimeNs}:${ino}`

export function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK | constants.X_OK)
    return true
  } catch {
    return false
  }
}

export function removeIfEmpty(folder: string): boolean {
  try {
    rmdirSync(folder)
    return true
  } catch {
    return false
  }
}

/** A file that has been swapped for a symlink is not followed, and one swapped for a pipe does not block. */
const TO_READ = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK

/** Reading does not yield: for a small file, that would cost more than the reading. */
export function* readChunks(path: string, expectedSize = CHUNK_BYTES): Generator<Uint8Array> {
  const file = openSync(path, TO_READ)
  try {
    for (let left = expectedSize; ; ) {
      const buffer = Buffer.allocUnsafe(Math.min(Math.max(left, 1024), CHUNK_BYTES))
      const read = readSync(file, buffer)
      if (!read) return
      left -= read
      yield buffer.subarray(0, read)
    }
  } finally {
    closeSync(file)
  }
}

const LONGEST_TURN_MS = 10
let turnBegan = 0

/** For long runs of calls that do not yield: the lock's heartbeat and the server's answers need a turn too. */
export async function breathe(): Promise<void> {
  if (performance.now() - turnBegan < LONGEST_TURN_MS) return
  await setImmediate()
  turnBegan = performance.now()
}

const scratch = Buffer.allocUnsafe(CHUNK_BYTES)

/** Gives a file's bytes to a hash, and tells how many they were. */
export async function feed(path: string, hash: Hash): Promise<number> {
  const file = openSync(path, TO_READ)
  try {
    let size = 0
    for (let read = readSync(file, scratch); read; read = readSync(file, scratch)) {
      hash.update(scratch.subarray(0, read))
      size += read
      await breathe()
    }
    return size
  } finally {
    closeSync(file)
  }
}

export async function hashFile(path: string): Promise<string> {
  const hash = createHash('sha256')
  await feed(path, hash)
  return hash.digest('hex')
}

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

const [syncData, syncAll] = [promisify(fdatasync), promisify(fsync)]

async function write(path: string, flags: number | string, chunks: Chunks, hash?: Hash): Promise<void> {
  const file = openSync(path, flags)
  try {
    for await (const chunk of chunks) {
      hash?.update(chunk)
      writeFileSync(file, chunk)
      await breathe()
    }
    await syncData(file)
  } finally {
    closeSync(file)
  }
}

/** Writes new files, and only then syncs them, all at once, which a file system does far sooner than one by one. */
export async function writeTogether(files: readonly { path: string; bytes: Uint8Array }[]): Promise<void> {
  const opened: number[] = []
  try {
    for (const { path, bytes } of files) {
      opened.push(openSync(path, 'wx'))
      writeFileSync(opened.at(-1) as number, bytes)
    }
    for (const outcome of await Promise.allSettled(opened.map((file) => syncData(file))))
      if (outcome.status === 'rejected') throw outcome.reason
  } finally {
    for (const file of opened) closeSync(file)
  }
}

/** Writes a new file through to the disk, and gives its hash. */
export async function writeNew(path: string, chunks: Chunks): Promise<string> {
  const hash = createHash('sha256')
  await write(path, 'wx', chunks, hash)
  return hash.digest('hex')
}

/** Likewise at the end of a file, which it makes if need be. */
export const appendTo = (path: string, chunks: Chunks): Promise<void> =>
  write(path, constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NOFOLLOW, chunks)

/** Makes renames in a folder outlast a power cut, where the system can. */
export async function flushFolder(path: string): Promise<void> {
  try {
    const folder = openSync(path, 'r')
    await syncAll(folder).finally(() => closeSync(folder))
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR', 'EISDIR', 'EPERM', 'EINVAL', 'ENOTSUP'].includes(codeOf(error))) throw error
  }
}

/** After a failure it starts no more, and waits for those that run, so that no work outlives the lock. */
export async function eachAtOnce<T>(items: Iterable<T>, most: number, work: (item: T) => Promise<void>): Promise<void> {
  const failures: unknown[] = []
  await pLimit(most).map(items, async (item) => {
    if (!failures.length) await work(item).catch((error) => failures.push(error))
  })
  if (failures.length) throw failures[0]
}
