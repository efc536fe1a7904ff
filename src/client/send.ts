import { type Body, type ByteSource, chunksOf, type Progress, sizeOf } from './body.js'

export interface Attempt {
  url: string
  method: string
  headers: Record<string, string>
  body?: Body | string
  signal?: AbortSignal
  onProgress?: (progress: Progress) => void
}

/** The caller's own bytes could not be read, which trying again would not mend. */
export class SourceFailure extends Error {}

/** The little of XMLHttpRequest that is used here, so that the client needs no DOM types. */
interface Xhr {
  status: number
  statusText: string
  responseText: string
  upload: { onprogress: (event: Progress) => void }
  onloadend: () => void
  open(method: string, url: string): void
  setRequestHeader(name: string, value: string): void
  getAllResponseHeaders(): string
  send(body: Blob): void
  abort(): void
}
const Xhr = (globalThis as unknown as { XMLHttpRequest?: new () => Xhr }).XMLHttpRequest
const isBrowser = Xhr !== undefined || 'importScripts' in globalThis

async function toBlob(source: ByteSource): Promise<Blob> {
  if (source instanceof Blob) return source
  const chunks: Blob[] = []
  for await (const chunk of chunksOf(source.stream())) chunks.push(new Blob([chunk as unknown as string]))
  return new Blob(chunks)
}

/** In a browser only XMLHttpRequest reports an upload's progress. */
function sendByXhr(xhr: Xhr, { url, method, headers, signal, onProgress }: Attempt, body: Blob): Promise<Response> {
  return new Promise((resolve, reject) => {
    const abort = (): void => xhr.abort()
    signal?.throwIfAborted()
    signal?.addEventListener('abort', abort)
    xhr.open(method, url)
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value)
    xhr.upload.onprogress = ({ loaded }) => onProgress?.({ loaded, total: body.size })
    xhr.onloadend = () => {
      signal?.removeEventListener('abort', abort)
      const { status, statusText, responseText } = xhr
      if (!status) return reject(new Error('the request did not get through'))
      const received = [...xhr.getAllResponseHeaders().matchAll(/^([^:]+): (.*)$/gm)].map(
        ([, name = '', value = '']): [string, string] => [name.trim(), value],
      )
      resolve(new Response(responseText || null, { status, statusText, headers: received }))
    }
    xhr.send(body)
  })
}

const GATHERED_BYTES = 256 * 1024

/** Joins small chunks, since each takes a long way through `fetch`. */
async function* gathered(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let [joined, used] = [new Uint8Array(GATHERED_BYTES), 0]
  for await (const chunk of chunks) {
    if (used && used + chunk.length > GATHERED_BYTES) {
      yield joined.subarray(0, used)
      ;[joined, used] = [new Uint8Array(GATHERED_BYTES), 0]
    }
    if (chunk.length > GATHERED_BYTES) yield chunk
    else {
      joined.set(chunk, used)
      used += chunk.length
    }
  }
  if (used) yield joined.subarray(0, used)
}

/** Given any other iterable, Node's `fetch` copies each chunk twice. */
function streamOf(chunks: AsyncGenerator<Uint8Array>): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next()
        done ? controller.close() : controller.enqueue(value)
      },
      cancel: async () => void (await chunks.return(undefined)),
    },
    { highWaterMark: 0 },
  )
}

async function sendStreamed(
  send: typeof fetch,
  { url, method, headers, signal, onProgress }: Attempt,
  body: Body,
): Promise<Response> {
  const total = sizeOf(body)
  let failure: SourceFailure | undefined
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let loaded = 0
    try {
      for (const piece of body.pieces) {
        const end = loaded + piece.size
        // The last bytes wait until the source has ended: with them, the server would save the start of a file that grew.
        let last: Uint8Array | undefined
        for await (const chunk of chunksOf(piece.stream())) {
          if (!chunk.length) continue
          loaded += chunk.length
          if (loaded > end) break
          if (loaded === end) last = chunk
          else yield chunk
          if (!last) onProgress?.({ loaded, total })
        }
        if (loaded !== end) throw new Error(`${piece.name ?? 'A file'} changed its size while it was being read.`)
        onProgress?.({ loaded, total })
        if (last) yield last
      }
    } catch (cause) {
      failure = new SourceFailure('', { cause })
      throw cause
    }
  }
  // Unless redirects are ruled out, Node keeps a copy of the whole body in order to follow one.
  const init = {
    method,
    headers: { ...headers, 'content-length': String(total) },
    signal,
    duplex: 'half',
    redirect: 'error',
    window: null,
  }
  return send(url, {
    ...init,
    body: total ? streamOf(body.pieces.length > 1 ? gathered(chunks()) : chunks()) : '',
  } as RequestInit).catch((error) => Promise.reject(failure ?? error))
}

/** One try at a request. */
export async function sendOnce(send: typeof fetch, attempt: Attempt): Promise<Response> {
  const { url, method, headers, body, signal, onProgress } = attempt
  if (typeof body !== 'object') return send(url, { method, headers, body, signal })
  if (!isBrowser) return sendStreamed(send, attempt, body)
  const blob = new Blob(await Promise.all(body.pieces.map(toBlob)))
  return Xhr && onProgress ? sendByXhr(new Xhr(), attempt, blob) : send(url, { method, headers, body: blob, signal })
}
