import { createHash } from 'node:crypto'
import { type BigIntStats, constants, lstatSync } from 'node:fs'
import { open } from 'node:fs/promises'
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

/** A file that has been swapped for a symlink is not followed, and one swapped for a pipe does not block. */
export async function* readChunks(path: string): AsyncGenerator<Uint8Array> {
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK)
  try {
    const length = Math.min((await file.stat()).size + 1, CHUNK_BYTES)
    for (;;) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(Math.max(length, 4096)))
      if (!bytesRead) return
      yield buffer.subarray(0, bytesRead)
    }
  } finally {
    await file.close()
  }
}

export async function hashFile(path: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of readChunks(path)) hash.update(chunk)
  return hash.digest('hex')
}

/** Writes a new file through to the disk, and gives its hash. */
export async function writeNew(
  path: string,
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<string> {
  const hash = createHash('sha256')
  const file = await open(path, 'wx')
  try {
    for await (const chunk of chunks) {
      hash.update(chunk)
      await file.writeFile(chunk)
    }
    await file.datasync()
  } finally {
    await file.close()
  }
  return hash.digest('hex')
}

/** Makes renames in a folder outlast a power cut, where the system can. */
export async function flushFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, 'r')
    await folder.sync().finally(() => folder.close())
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
