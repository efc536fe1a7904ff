import { randomBytes } from 'node:crypto'
import { mkdir, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { chunksOf } from '../../client/body.js'
import { groupBy } from '../../common/group-by.js'
import { eachAtOnce, hashFile, readChunks, writeNew } from '../folder/disk.js'
import type { Step } from '../folder/state.js'
import { totalSize } from '../push/upload.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import { SyncError } from '../types.js'

const REQUESTS_AT_ONCE = 8
const DOWNLOAD_ATTEMPTS = 3

/** Copies a file, and keeps the copy only if it has the hash. */
async function copyChecked(from: string, to: string, hash: string): Promise<boolean> {
  if ((await writeNew(to, readChunks(from)).catch(() => '')) === hash) return true
  await rm(to, { force: true })
  return false
}

async function download({ sheaf }: Session, link: RemoteFile, path: string, count: (bytes: number) => void) {
  for (let attempt = 1; attempt <= DOWNLOAD_ATTEMPTS; attempt++) {
    const { body } = await sheaf.files.download(link.file)
    let size = 0
    async function* received(): AsyncGenerator<Uint8Array> {
      try {
        for await (const chunk of body ? chunksOf(body) : []) {
          size += chunk.length
          count(chunk.length)
          if (size > link.size) return
          yield chunk
        }
      } catch {
        // A cut connection shows as a wrong hash.
      }
    }
    if ((await writeNew(path, received())) === link.hash) return
    count(-size)
    await rm(path)
  }
  const notes = [{ name: link.name, reason: 'the bytes that arrived do not have its hash' }]
  throw new SyncError('busy', 'Nothing was pulled, since a download was cut or damaged each time.', notes)
}

/**
 * Gives each step that writes a checked file of its own in the staging folder. Bytes come from an earlier run, else from
 * the folder, else from the server. Returns the links that were downloaded.
 */
export async function stage(session: Session, steps: Step[], links: Map<string, RemoteFile>): Promise<RemoteFile[]> {
  const { stagingFolder, root, scan, options } = session
  await mkdir(stagingFolder, { recursive: true })
  const leftovers = groupBy(await readdir(stagingFolder), (name) => name.slice(0, 64))
  const local = new Map([...scan.files.values()].map(({ hash, path }) => [hash, join(root, path)]))
  const run = randomBytes(4).toString('hex')
  const writes = steps.filter(({ to }) => to)
  for (const { key, to } of writes)
    if (!/^[0-9a-f]{64}$/.test(to as string)) throw new SyncError('refused', `The server gave no hash for ${key}.`)
  for (const [at, step] of writes.entries()) step.staged = `${step.to}-${run}-${at}`
  const groups = [...groupBy(writes, ({ to }) => to as string).values()].map((group) => {
    const [path, ...copies] = group.map(({ staged }) => join(stagingFolder, staged as string))
    return { link: links.get(group[0]?.key as string) as RemoteFile, path: path as string, copies }
  })

  async function reuse(hash: string, path: string): Promise<boolean> {
    for (const name of leftovers.get(hash) ?? []) {
      const leftover = join(stagingFolder, name)
      const isWhole = (await hashFile(leftover).catch(() => '')) === hash
      if (isWhole) return rename(leftover, path).then(() => true)
      await rm(leftover, { force: true })
    }
    return local.has(hash) && copyChecked(local.get(hash) as string, path, hash)
  }

  const downloaded: RemoteFile[] = []
  const total = totalSize(groups.map(({ link }) => link))
  let loaded = 0
  const count = (bytes: number): void => {
    loaded += bytes
    options.onProgress?.('Downloading', { loaded, total })
  }
  await eachAtOnce(groups, REQUESTS_AT_ONCE, async ({ link, path, copies }) => {
    if (await reuse(link.hash, path)) count(link.size)
    else await download(session, link, path, count).then(() => downloaded.push(link))
    for (const copy of copies)
      if ((await writeNew(copy, readChunks(path))) !== link.hash)
        throw new SyncError('busy', `Nothing was pulled, since the staged copy of ${link.name} changed.`)
  })
  return downloaded
}
