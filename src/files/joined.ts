import { Problem, quote } from '../common/problems.js'
import type { Storage } from '../storage/storage.js'
import type { FileRecord } from './records.js'

type Stored = Pick<FileRecord, 'name' | 'sha256' | 'size'>

/** Small files are read a few at a time and sent together, since for them the waiting and the writes cost most. */
const TOGETHER = { files: 32, bytes: 512 * 1024 }

const vanished = (name: string): Problem =>
  new Problem('unavailable', `The bytes of ${quote(name)} went missing while they were being sent. Ask again.`)

/** It throws rather than give more or fewer bytes than the file has. */
export async function* allBytes(storage: Storage, { sha256, size, name }: Stored): AsyncGenerator<Uint8Array> {
  const source = await storage.read(sha256)
  if (!source) throw vanished(name)
  let read = 0
  for await (const chunk of source) {
    read += chunk.length
    if (read > size) break
    yield chunk
  }
  if (read !== size) throw vanished(name)
}

async function readTogether(storage: Storage, files: Stored[]): Promise<Buffer> {
  const read = async ({ sha256, size, name }: Stored): Promise<Buffer> => {
    const bytes = await storage.readSmall(sha256, size)
    if (bytes?.length !== size) throw vanished(name)
    return bytes
  }
  return Buffer.concat(await Promise.all(files.map(read)))
}

/** The bytes of these files, one after another. */
export async function* joinedBytes(storage: Storage, files: readonly Stored[]): AsyncGenerator<Uint8Array> {
  const waiting: Stored[] = []
  let bytes = 0
  for (const file of files) {
    if (waiting.length && (waiting.length === TOGETHER.files || bytes + file.size > TOGETHER.bytes)) {
      yield await readTogether(storage, waiting.splice(0))
      bytes = 0
    }
    if (file.size > TOGETHER.bytes) yield* allBytes(storage, file)
    else if (file.size) {
      waiting.push(file)
      bytes += file.size
    }
  }
  if (waiting.length) yield await readTogether(storage, waiting)
}
