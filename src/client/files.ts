import { checkedText, segment } from './arguments.js'
import { type Body, type ByteSource, type Content, multipartBody, rawBody, sourceOf } from './body.js'
import { List } from './list.js'
import { ResumableUpload, type Wanted } from './resumable.js'
import type { RequestOptions, Transport, WriteOptions } from './transport.js'
import type { Batch, FileChanges, FileLink, FileQuery, FileRecord } from './types.js'

/** For any write that makes files. */
export interface NewFileOptions {
  private?: boolean
  temporary?: boolean
}

export interface UploadOptions extends WriteOptions, NewFileOptions {
  maxDays?: number
  maxDownloads?: number
}

export interface DownloadOptions extends RequestOptions {
  /** Both ends are included. */
  range?: { start: number; end?: number }
}

export const rangeHeader = ({ range }: DownloadOptions) => ({
  range: range && `bytes=${range.start}-${range.end ?? ''}`,
})
export const newFileQuery = (options: NewFileOptions) => ({ private: options.private, temporary: options.temporary })
const expiryHeaders = ({ maxDays, maxDownloads }: UploadOptions) => ({
  'max-days': maxDays,
  'max-downloads': maxDownloads,
})

/** Ids go in the query, and servers and proxies bound a URL's length. */
const MOST_IDS_IN_URL = 200

export class Files {
  constructor(private readonly transport: Transport) {}

  /** A large file resumes by itself after a break. */
  async upload(content: Content, options: UploadOptions & { name?: string; type?: string } = {}): Promise<FileRecord> {
    const source = sourceOf(content)
    const query = { name: options.name ?? (source.name || undefined), ...newFileQuery(options) }
    const body = rawBody(source, options.type)
    // Declared as multipart, the bytes would be taken for several files.
    if (/^multipart\/form-data/i.test(body.type)) body.type = 'application/octet-stream'
    // The server can tell a repeat under the caller's key only if it is one request.
    const resumes = source.size >= this.transport.resumableFrom && options.idempotencyKey === undefined
    const id = resumes && (await this.resume(source, { name: query.name, type: body.type }, options))
    return id ? this.get(id, { signal: options.signal }) : this.post(body, query, options)
  }

  /** All or none, in one request. The results are in the same order. */
  uploadMany(contents: readonly Content[], options: UploadOptions = {}): Promise<Batch> {
    const body = multipartBody(contents.map((content) => ({ field: 'file', content })))
    const query = newFileQuery(options)
    return this.post(body, query, options)
  }

  list(query: FileQuery = {}, options: RequestOptions = {}): List<FileRecord> {
    return new List(this.transport, { ...options, path: '/files', query })
  }

  get(id: string, options: RequestOptions = {}): Promise<FileRecord> {
    return this.transport.json({ ...options, path: `/files/${segment(id, "A file's id")}` })
  }

  /** Where it is linked. */
  links(id: string, options: RequestOptions = {}): List<FileLink> {
    return new List(this.transport, { ...options, path: `/files/${segment(id, "A file's id")}/links` })
  }

  update(id: string, changes: FileChanges, options: WriteOptions = {}): Promise<FileRecord> {
    return this.transport.json({
      ...options,
      method: 'PATCH',
      path: `/files/${segment(id, "A file's id")}`,
      json: changes,
    })
  }

  download(id: string, options: DownloadOptions = {}): Promise<Response> {
    return this.transport.open({
      ...options,
      path: `/files/${segment(id, "A file's id")}/content`,
      headers: rangeHeader(options),
    })
  }

  /** The bytes of up to 200 files, one after another. Split them by the files' sizes. */
  downloadMany(ids: readonly string[], options: RequestOptions = {}): Promise<Response> {
    return this.transport.open({ ...options, path: '/files/content', query: { id: ids } })
  }

  /** A WebP. A page can use the URLs in a record's `thumbnails` instead. */
  thumbnail(
    id: string,
    size: keyof NonNullable<FileRecord['thumbnails']>,
    options: RequestOptions = {},
  ): Promise<Response> {
    return this.transport.open({
      ...options,
      path: `/files/${segment(id, "A file's id")}/thumbnail/${segment(size, "A thumbnail's size")}.webp`,
    })
  }

  /** All or none. `force` also takes their links out of every collection. */
  async delete(ids: string | readonly string[], options: WriteOptions & { force?: boolean } = {}): Promise<void> {
    const all = [...new Set([ids].flat().map((id) => checkedText(id, "A file's id")))]
    const { force } = options
    if (!all.length) return
    if (all.length <= MOST_IDS_IN_URL)
      return this.transport.json({ ...options, method: 'DELETE', path: '/files', query: { id: all, force } })
    const url = `/files?${all.map((id) => `id=${segment(id, "A file's id")}`).join('&')}${force ? '&force=true' : ''}`
    await this.transport.json({ ...options, method: 'POST', path: '/batches', json: [{ method: 'DELETE', url }] })
  }

  /** Follows a `deleteUrl`. No key is sent. */
  deleteByUrl(deleteUrl: string, options: RequestOptions = {}): Promise<void> {
    return this.transport.json({ ...options, method: 'DELETE', path: new URL(deleteUrl).href, once: true })
  }

  private resume(source: ByteSource, label: Wanted, options: UploadOptions): Promise<string | undefined> {
    const { signal, onProgress, temporary = false } = options
    const query = newFileQuery({ ...options, temporary })
    const upload = new ResumableUpload(this.transport, source, { ...label, query, headers: expiryHeaders(options) })
    return upload
      .send({ signal, onBytes: (loaded) => onProgress?.({ loaded, total: source.size }) })
      .finally(() => upload.abandon())
  }

  private post<T>(body: Body, query: object, options: UploadOptions): Promise<T> {
    return this.transport.json({
      ...options,
      method: 'POST',
      path: '/files',
      query,
      headers: expiryHeaders(options),
      body,
    })
  }
}
