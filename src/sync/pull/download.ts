import { createHash, hash as hashOf } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { chunksOf } from '../../client/body.js'
import { NetworkError, type Sheaf } from '../../client/index.js'
import { appendTo, feed, statOf, writeTogether } from '../folder/disk.js'
import type { RemoteFile } from '../read-version.js'
import { SyncError, totalSize } from '../types.js'

/** Only tries that bring it no further count. */
const ATTEMPTS = 3

/**
 * Makes the file at `path` the link's bytes, going on from whatever start of them it has. `count` hears how many more it
 * holds. Gives the number of bytes that came from the server.
 */
export async function download(
  sheaf: Sheaf,
  link: RemoteFile,
  path: string,
  count: (bytes: number) => void,
): Promise<number> {
  let hash = createHash('sha256')
  let size = statOf(path) ? await feed(path, hash) : 0
  let fetched = 0
  count(size)
  async function startOver(): Promise<void> {
    await rm(path, { force: true })
    count(-size)
    ;[hash, size] = [createHash('sha256'), 0]
  }
  async function* received({ body }: Response): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of body ? chunksOf(body) : []) {
        if (size + chunk.length > link.size) return
        size += chunk.length
        fetched += chunk.length
        hash.update(chunk)
        count(chunk.length)
        yield chunk
      }
    } catch {
      // A cut connection shows as too few bytes.
    }
  }
  for (let failures = 0, furthest = size; failures < ATTEMPTS; ) {
    if (size < link.size) {
      const response = await sheaf.files.download(link.file, { range: size ? { start: size } : undefined })
      if (response.status !== 206) await startOver()
      await appendTo(path, received(response))
    } else await appendTo(path, [])
    if (size === link.size && hash.copy().digest('hex') === link.hash) return fetched
    if (size <= furthest || size >= link.size) failures++
    furthest = Math.max(furthest, size)
    if (size >= link.size) await startOver()
  }
  await startOver()
  const notes = [{ name: link.name, reason: 'the bytes that arrived do not have its hash' }]
  throw new SyncError('busy', 'Nothing was pulled, since a download was cut or damaged each time.', notes)
}

/** Small files in one request. Gives those that did not come whole, as none does from a server of the first release. */
export async function downloadTogether<Wanted extends { link: RemoteFile; path: string }>(
  sheaf: Sheaf,
  wanted: Wanted[],
): Promise<Wanted[]> {
  const received: Uint8Array[] = []
  try {
    const { body } = await sheaf.files.downloadMany(wanted.map(({ link }) => link.file))
    let left = totalSize(wanted.map(({ link }) => link))
    for await (const chunk of body ? chunksOf(body) : []) {
      received.push(chunk)
      left -= chunk.length
      if (left < 0) break
    }
  } catch (error) {
    if (error instanceof NetworkError) throw error
  }
  const all = Buffer.concat(received)
  let end = 0
  const files = wanted.map((one) => {
    end += one.link.size
    const bytes = all.subarray(end - one.link.size, end)
    return { one, path: one.path, bytes, isWhole: hashOf('sha256', bytes) === one.link.hash }
  })
  await writeTogether(files.filter(({ isWhole }) => isWhole))
  return files.flatMap(({ one, isWhole }) => (isWhole ? [] : one))
}
