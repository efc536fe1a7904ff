import { File } from 'node:buffer'
import { type ByteSource, type FileRecord, type Progress, SheafError } from '../../client/index.js'
import { baseName } from '../../patch/names.js'
import { bytesHashOf, kindOf } from '../archive.js'
import { codeOf, eachAtOnce, readChunks } from '../folder/disk.js'
import type { LocalFile } from '../folder/scan.js'
import { inGroups } from '../groups.js'
import type { Session } from '../session.js'
import { SyncError, totalSize } from '../types.js'

type NewFiles = { temporary: true; private: true | undefined }

const REQUESTS_AT_ONCE = 3
/** Large groups, since the server syncs most of its folders for each. */
const GROUP = { files: 1000, bytes: 24 << 20 }
/** A larger file goes by itself, and resumably. */
const LARGE_BYTES = 8 << 20

export function changedWhileRead(files: LocalFile[]): SyncError {
  const notes = files.map(({ path }) => ({ name: path, reason: 'changed while it was being read' }))
  return new SyncError('busy', 'Nothing was pushed. Push again once these files are at rest, or exclude them.', notes)
}

function sourceOf(root: string, file: LocalFile): ByteSource {
  if (kindOf(file.hash) !== 'file') return new File([file.target ?? ''], baseName(file.path))
  async function* stream(): AsyncGenerator<Uint8Array> {
    let size = 0
    try {
      for await (const chunk of readChunks(`${root}/${file.path}`, file.size)) {
        size += chunk.length
        if (size > file.size) break
        yield chunk
      }
    } catch (error) {
      throw ['ENOENT', 'ELOOP', 'EISDIR', 'ENOTDIR'].includes(codeOf(error)) ? changedWhileRead([file]) : error
    }
    if (size !== file.size) throw changedWhileRead([file])
  }
  return { name: baseName(file.path), size: file.size, stream }
}

/** Its upload's id is in the state, so that the next run goes on where a killed one stopped. Undefined if the server has no such uploads. */
async function sendResumably(
  session: Session,
  file: LocalFile,
  options: NewFiles,
  onBytes: (loaded: number) => void,
): Promise<FileRecord[] | undefined> {
  const { baseline, collection, sheaf } = session
  const label = JSON.stringify([file.hash, file.path, options.private])
  const sending = collection.prepareUpload(sourceOf(session.root, file), {
    ...options,
    resumes: baseline.uploads?.[label],
  })
  let saving: Promise<unknown> | undefined
  const id = await sending
    .send({
      onBytes(loaded) {
        onBytes(loaded)
        if (baseline.uploads?.[label] === sending.id) return
        baseline.uploads = { ...baseline.uploads, [label]: sending.id }
        saving = session.save().catch(() => {})
      },
    })
    .finally(() => saving)
  delete baseline.uploads?.[label]
  return id === undefined ? undefined : [await sheaf.files.get(id)]
}

/** Uploads them as temporary files, and adds each one's id to `ids`. */
export async function upload(
  session: Session,
  files: LocalFile[],
  ids: Map<LocalFile, string>,
  arePrivate: boolean,
): Promise<void> {
  const options: NewFiles = { temporary: true, private: arePrivate || undefined }
  const total = totalSize(files)
  let loaded = 0

  async function send(group: LocalFile[]): Promise<void> {
    const size = totalSize(group)
    let counted = 0
    const count = (bytes: number): void => {
      loaded += bytes - counted
      counted = bytes
      session.options.onProgress?.('Uploading', { loaded, total })
    }
    try {
      const sendTogether = async (): Promise<FileRecord[]> => {
        const sources = group.map((file) => sourceOf(session.root, file))
        const onProgress = (sent: Progress): void => count(Math.round((size * sent.loaded) / sent.total))
        return (await session.sheaf.files.uploadMany(sources, { ...options, onProgress })).results.map(
          ({ file }) => file as FileRecord,
        )
      }
      const records =
        (group.length === 1 &&
          size > LARGE_BYTES &&
          (await sendResumably(session, group[0] as LocalFile, options, count))) ||
        (await sendTogether())
      const torn = group.filter(({ hash }, at) => records[at]?.sha256 !== bytesHashOf(hash))
      if (torn.length) throw changedWhileRead(torn)
      for (const [at, file] of group.entries()) ids.set(file, records[at]?.id as string)
    } catch (error) {
      if (!(error instanceof SheafError && error.status === 413)) throw error
      if (group.length === 1) {
        const notes = group.map(({ path }) => ({ name: path, reason: error.message }))
        throw new SyncError('refused', 'Nothing was pushed, since the server refused a file.', notes)
      }
      // The server, or a proxy, takes less in one request.
      count(0)
      await send(group.slice(0, group.length >> 1))
      await send(group.slice(group.length >> 1))
    }
  }
  await eachAtOnce(
    inGroups(files, ({ size }) => (size > LARGE_BYTES ? Number.POSITIVE_INFINITY : size), GROUP),
    REQUESTS_AT_ONCE,
    send,
  )
}
