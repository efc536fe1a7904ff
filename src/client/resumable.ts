import { segment } from './arguments.js'
import { type ByteSource, bytesFrom } from './body.js'
import { NetworkError, SheafError } from './errors.js'
import { isPassing, pause, type Request, type Transport } from './transport.js'

/** What the file is to be. `query` and `headers` are those of any upload. */
export interface Wanted extends Pick<Request, 'query' | 'headers'> {
  name?: string
  type?: string
}

interface Sending {
  signal?: AbortSignal
  /** How many of the file's bytes have been sent, in this try and before. */
  onBytes(loaded: number): void
}

const TUS = { 'tus-resumable': '1.0.0', 'idempotency-key': undefined }
const TUS_BYTES = 'application/offset+octet-stream'
const NO_SUCH_ROUTE = [404, 405, 501]
const ENDING_MS = 5000

const base64 = (text: string): string =>
  btoa(Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join(''))
const statusOf = (error: unknown): number => (error instanceof SheafError ? error.status : 0)

/** One file on its way by tus. It remembers its upload, so `send` can be called again after a failure. */
export class ResumableUpload {
  /** Once the file exists. */
  fileId: string | undefined

  constructor(
    private readonly transport: Transport,
    private readonly source: ByteSource,
    private readonly wanted: Wanted,
    /** The upload's, once it has begun. */
    public id?: string,
  ) {}

  /** The file's id, or undefined if the server takes no resumable uploads. */
  async send(sending: Sending): Promise<string | undefined> {
    for (let mayBeLost = true; !this.fileId; mayBeLost = false) {
      const isNew = !this.id
      this.id ??= await this.create(sending.signal)
      if (!this.id) return undefined
      try {
        await this.fill(`/uploads/${segment(this.id)}`, isNew ? 0 : undefined, sending)
        this.fileId = this.id
      } catch (error) {
        // After a failure of the source, what it gave before cannot be trusted.
        if (!(error instanceof SheafError || error instanceof NetworkError || sending.signal?.aborted)) this.abandon()
        if (statusOf(error) !== 404) throw error
        this.id = undefined
        if (!mayBeLost) throw error
      }
    }
    sending.onBytes(this.source.size)
    return this.fileId
  }

  /** Forgets it. An unfinished upload is ended, since it counts against a quota; if that fails, it expires. */
  abandon(): void {
    if (this.id && !this.fileId) {
      const [path, signal] = [`/uploads/${segment(this.id)}`, AbortSignal.timeout(ENDING_MS)]
      this.transport.json({ method: 'DELETE', path, headers: TUS, signal, once: true }).catch(() => {})
    }
    this.id = this.fileId = undefined
  }

  private async create(signal?: AbortSignal): Promise<string | undefined> {
    const { name, type, query } = this.wanted
    const metadata = Object.entries({ filename: name, filetype: type }).flatMap(([key, value]) =>
      value ? `${key} ${base64(value)}` : [],
    )
    const headers = {
      ...TUS,
      ...this.wanted.headers,
      'upload-length': this.source.size,
      'upload-metadata': metadata.join(',') || undefined,
    }
    try {
      const created = await this.transport.read({ method: 'POST', path: '/uploads', query, headers, signal })
      return created.headers.get('location')?.split('/').pop()
    } catch (error) {
      if (NO_SUCH_ROUTE.includes(statusOf(error))) return undefined
      throw error
    }
  }

  /** Only tries that bring it no further count against `retries`. */
  private async fill(path: string, offset: number | undefined, sending: Sending): Promise<void> {
    const { signal } = sending
    for (let failures = 0, furthest = 0; ; offset = undefined) {
      try {
        // HEAD would do, but its errors have no body.
        offset ??= (await this.transport.json<{ offset: number }>({ path, headers: TUS, signal, once: true })).offset
        if (offset > furthest) [failures, furthest] = [0, offset]
        if (offset < this.source.size) await this.append(path, offset, sending)
        return
      } catch (error) {
        const status = statusOf(error)
        // A key can expire while the bytes flow, and the next request may have a new one.
        const isInterrupted = status === 409 || status === 500 || (status === 401 && offset !== undefined)
        const mayPass = error instanceof NetworkError || isPassing(status) || isInterrupted
        if (!mayPass || failures >= this.transport.retries) throw error
        await pause(failures++, error, signal)
      }
    }
  }

  private async append(path: string, offset: number, { signal, onBytes }: Sending): Promise<void> {
    const { source } = this
    onBytes(offset)
    const { headers } = await this.transport.read({
      method: 'PATCH',
      path,
      headers: { ...TUS, 'upload-offset': offset },
      body: { type: TUS_BYTES, pieces: [bytesFrom(source, offset)] },
      onProgress: ({ loaded }) => onBytes(Math.min(offset + loaded, source.size)),
      signal,
      once: true,
    })
    if (Number(headers.get('upload-offset')) !== source.size)
      throw new Error(`${source.name ?? 'A file'} changed its size while it was being read.`)
  }
}
