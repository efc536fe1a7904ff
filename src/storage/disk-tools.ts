import fs from 'node:fs'
import { promisify } from 'node:util'
import { storageProblem } from './storage.js'

const AT_ONCE = 64

// With plain descriptors, a small file costs half of what it does through a FileHandle or a stream.
export const openFile = promisify(fs.open)
const [read, writev, fsync] = [promisify(fs.read), promisify(fs.writev), promisify(fs.fsync)]

/** Closing waits for nothing once all is synced or read, so it needs no thread. */
async function closing<T>(file: number, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } finally {
    fs.closeSync(file)
  }
}

/** What is left of `chunks` after their first `bytes`. */
function after(chunks: Uint8Array[], bytes: number): Uint8Array[] {
  let left = bytes
  return chunks.flatMap((chunk) => {
    const rest = chunk.subarray(Math.min(left, chunk.length))
    left -= chunk.length - rest.length
    return rest.length ? [rest] : []
  })
}

/** A disk that is filling up takes only some, and fails at the next. */
export async function writeAll(file: number, chunks: Uint8Array[], at: number): Promise<void> {
  for (let [rest, position] = [chunks, at]; rest.length; ) {
    const { bytesWritten } = await writev(file, rest, position)
    rest = after(rest, bytesWritten)
    position += bytesWritten
  }
}

export const writeAndClose = (file: number, chunks: Uint8Array[]): Promise<void> =>
  closing(file, () => writeAll(file, chunks, 0).then(() => fsync(file)))

/** At most `most` bytes from its start. */
export async function readStart(path: string, most: number): Promise<Buffer> {
  const file = await openFile(path, 'r')
  const { buffer, bytesRead } = await closing(file, () => read(file, Buffer.allocUnsafe(most), 0, most, 0))
  return buffer.subarray(0, bytesRead)
}

export async function unlessMissing<T>(pending: Promise<T>): Promise<T | undefined> {
  try {
    return await pending
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw storageProblem(error)
  }
}

/** Waits for every item even when one fails, so that no work outlives the call. */
export async function forEach<T>(items: Iterable<T>, work: (item: T) => Promise<unknown>): Promise<void> {
  const all = [...items]
  const failures: unknown[] = []
  // In bursts, which wake the thread pool far less often than one at a time would.
  for (let start = 0; start < all.length; start += AT_ONCE)
    for (const outcome of await Promise.allSettled(all.slice(start, start + AT_ONCE).map(async (item) => work(item))))
      if (outcome.status === 'rejected') failures.push(outcome.reason)
  if (failures.length) throw storageProblem(failures[0])
}

/** A rename is durable only once its folder is synced. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await openFile(path, 'r')
  await closing(folder, () => fsync(folder))
}

/** For `catch`. A folder is made only inside one that exists, so that nothing is written to an empty mount point. */
export function unlessPresent(error: NodeJS.ErrnoException): false {
  if (error.code === 'EEXIST') return false
  throw error
}

export const asProblem = (error: unknown): Promise<never> => Promise.reject(storageProblem(error))
