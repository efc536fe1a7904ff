import { serverUrl } from './arguments.js'
import { type Body, type Progress, randomToken } from './body.js'
import { NetworkError, SheafError } from './errors.js'
import { errorIn } from './problem.js'
import { SourceFailure, sendOnce } from './send.js'

export interface SheafOptions {
  /** The server's address, with any path prefix. */
  url: string
  /** A function is called for every request, so that a short-lived key can be renewed. */
  key?: string | (() => string | Promise<string>)
  /** How often to try again after a lost answer, a 408, a 429 or a 502 to 504. The default is 5. */
  retries?: number
  /** The size in bytes from which a file is sent so that it can resume. The default is 8 MiB; `Infinity` is never. */
  resumableFrom?: number
  fetch?: typeof fetch
}

export interface RequestOptions {
  signal?: AbortSignal
}

export interface WriteOptions extends RequestOptions {
  /** Each call makes its own. Give one to repeat a write safely across calls. */
  idempotencyKey?: string
  onProgress?: (progress: Progress) => void
}

export interface Request extends WriteOptions {
  method?: string
  /** From the server's address, or an absolute URL that needs no key. */
  path: string
  query?: object
  headers?: Record<string, string | number | undefined>
  json?: unknown
  body?: Body
  /** The server cannot tell a repeat of it, so it is tried only once. */
  once?: boolean
}

const PASSING = [408, 429, 502, 503, 504]
const LONGEST_WAIT_MS = 60_000
const MOST_IN_DOUBT = 1000

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const timer = setTimeout(end, ms)
    function end(): void {
      clearTimeout(timer)
      signal?.removeEventListener('abort', end)
      signal?.aborted ? reject(signal.reason) : resolve()
    }
    signal?.addEventListener('abort', end)
  })
}

export const backoffMs = (attempt: number): number => Math.min(200 * 2 ** attempt, 10_000) * (0.5 + Math.random() / 2)

export const isPassing = (status: number): boolean => PASSING.includes(status)

/** The wait before another try. */
export function pause(attempt: number, error: unknown, signal?: AbortSignal): Promise<void> {
  const asked = error instanceof SheafError ? (error.retryAfter ?? 0) * 1000 : 0
  return sleep(Math.max(Math.min(asked, LONGEST_WAIT_MS), backoffMs(attempt)), signal)
}

export class Transport {
  readonly url: string
  readonly retries: number
  readonly resumableFrom: number
  /** The key that each write in doubt was sent with, by its idempotency key: under another, a repeat is a new write. */
  private readonly inDoubt = new Map<string, string | undefined>()

  constructor(private readonly options: SheafOptions) {
    this.url = serverUrl(options?.url)
    this.retries = options.retries ?? 5
    this.resumableFrom = options.resumableFrom ?? 8 * 2 ** 20
  }

  /** The response, whose body the caller reads. */
  open(request: Request): Promise<Response> {
    return this.exchange(request, async (response) => response)
  }

  /** The parsed body with the headers. An answer that is cut short is retried like one that never came. */
  read<T>(request: Request): Promise<{ value: T; headers: Headers }> {
    return this.exchange(request, async (response) => {
      const text = await response.text()
      return { value: (text ? JSON.parse(text) : undefined) as T, headers: response.headers }
    })
  }

  async json<T>(request: Request): Promise<T> {
    return (await this.read<T>(request)).value
  }

  private async exchange<T>(request: Request, consume: (response: Response) => Promise<T>): Promise<T> {
    const { method = 'GET', json, signal, onProgress, idempotencyKey = randomToken() } = request
    const { fetch: send = fetch } = this.options
    const url = this.urlOf(request)
    const body = request.body ?? (json === undefined ? undefined : JSON.stringify(json))
    for (let attempt = 0; ; attempt++) {
      const earlier = this.inDoubt.get(idempotencyKey)
      const secret = earlier ?? (request.path.startsWith('/') ? await this.secret() : undefined)
      if (method !== 'GET' && !request.once) this.doubt(idempotencyKey, secret)
      const given = {
        authorization: secret ? `Bearer ${secret}` : undefined,
        'content-type': typeof body === 'string' ? 'application/json' : body?.type,
        'idempotency-key': method === 'GET' ? undefined : idempotencyKey,
        ...request.headers,
      }
      const headers = Object.fromEntries(
        Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
      )
      const isLast = request.once || attempt >= this.retries
      let refusal: Response | undefined
      try {
        const response = await sendOnce(send, { url, method, headers, body, signal, onProgress })
        if (response.ok) {
          const value = await consume(response)
          this.inDoubt.delete(idempotencyKey)
          return value
        }
        refusal = response
      } catch (error) {
        signal?.throwIfAborted()
        if (error instanceof SourceFailure) throw error.cause
        if (isLast || error instanceof SyntaxError) throw new NetworkError(url, error)
      }
      const error = refusal && (await errorIn(refusal))
      const retryAfter = Number(refusal?.headers.get('retry-after'))
      if (error && retryAfter) error.retryAfter = retryAfter
      if (error && !isPassing(error.status)) this.inDoubt.delete(idempotencyKey)
      // The key has expired since, and there may be a new one.
      if (error?.status === 401 && earlier && typeof this.options.key === 'function') continue
      if (error && (isLast || !isPassing(error.status))) throw error
      await pause(attempt, error, signal)
    }
  }

  private async secret(): Promise<string | undefined> {
    const { key } = this.options
    const secret = (typeof key === 'function' ? await key() : key)?.trim()
    // fetch would repeat a bad header's value in its error.
    if (secret && !/^[\x21-\x7e]+$/.test(secret)) throw new TypeError('A key has only printable ASCII, with no space.')
    return secret
  }

  private doubt(idempotencyKey: string, secret: string | undefined): void {
    this.inDoubt.set(idempotencyKey, secret)
    if (this.inDoubt.size > MOST_IN_DOUBT) this.inDoubt.delete(this.inDoubt.keys().next().value as string)
  }

  private urlOf({ path, query = {} }: Request): string {
    const search = new URLSearchParams()
    for (const [name, values] of Object.entries(query))
      for (const value of [values].flat()) if (value !== undefined) search.append(name, String(value))
    return (path.startsWith('/') ? this.url + path : path) + (String(search) && `?${search}`)
  }
}
