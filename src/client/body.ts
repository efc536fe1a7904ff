import { UNKNOWN_TYPE } from '../common/media-types.js'
import { kindOf } from './arguments.js'

/** Bytes that can be read more than once, since a request may be retried. A `Blob` or a `File` is one. */
export interface ByteSource {
  readonly size: number
  readonly name?: string
  readonly type?: string
  stream(): ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>
}

/** A string is text to upload. A typed array or a `DataView` is the bytes that it views. */
export type Content = ByteSource | ArrayBufferView | ArrayBufferLike | string

/** In bytes. After a retry it goes back to what the server has kept. */
export interface Progress {
  loaded: number
  total: number
}

export interface Body {
  type: string
  pieces: ByteSource[]
}

export interface FilePart {
  field: string
  content: Content
  name?: string
}

export function randomToken(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** Not `instanceof`, which misses a buffer of another realm, as in a frame or under Jest. */
const isBuffer = (value: unknown): value is ArrayBufferLike =>
  /^\[object (Shared)?ArrayBuffer]$/.test(Object.prototype.toString.call(value))

const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

function blobOf(view: ArrayBufferView): Blob {
  const [bytes, buffer] = [bytesOf(view), view.buffer]
  // A browser's Blob refuses memory that is shared or can grow.
  const isPlain = buffer instanceof ArrayBuffer && !(buffer as { resizable?: boolean }).resizable
  return new Blob([(isPlain ? bytes : bytes.slice()) as Uint8Array<ArrayBuffer>])
}

export function sourceOf(content: Content): ByteSource {
  if (typeof content === 'string') return new Blob([content])
  if (ArrayBuffer.isView(content)) return blobOf(content)
  if (isBuffer(content)) return blobOf(new Uint8Array(content))
  if (typeof content?.stream === 'function' && Number.isSafeInteger(content.size) && content.size >= 0) return content
  const isStream = Symbol.asyncIterator in Object(content) || 'getReader' in Object(content)
  throw new TypeError(
    isStream
      ? 'A stream cannot be uploaded, since a retry must read it again. Pass { size, stream: () => aNewStream }, or a Blob, as from fs.openAsBlob(path).'
      : `Cannot upload ${kindOf(content)}. Pass a string, a Blob or File, an ArrayBuffer, a typed array, or { size, stream() } with its size in bytes.`,
  )
}

/** All but the first `start` bytes. Only a Blob can skip them without reading them. */
export function bytesFrom(source: ByteSource, start: number): ByteSource {
  if (!start) return source
  if (source instanceof Blob) return source.slice(start)
  async function* stream(): AsyncGenerator<Uint8Array> {
    let read = 0
    for await (const chunk of chunksOf(source.stream())) {
      if (read + chunk.length > start) yield chunk.subarray(Math.max(start - read, 0))
      read += chunk.length
    }
  }
  return { name: source.name, size: source.size - start, stream }
}

export function sizeOf({ pieces }: Body): number {
  return pieces.reduce((sum, { size }) => sum + size, 0)
}

export function rawBody(content: Content, type?: string): Body {
  const source = sourceOf(content)
  return { type: type || source.type || UNKNOWN_TYPE, pieces: [source] }
}

const quoted = (name: string): string => `"${name.replace(/["\r\n]/g, encodeURIComponent).replaceAll('\\', '\\\\')}"`

const encoder = new TextEncoder()

/** In Node, a Blob for each part's headers would cost more than sending a small file. */
function textSource(text: string): ByteSource {
  const bytes = encoder.encode(text)
  return {
    size: bytes.length,
    async *stream() {
      yield bytes
    },
  }
}

/** Not a FormData, which tells neither its length nor its progress, and takes only Blobs. */
export function multipartBody(parts: readonly FilePart[], json?: { field: string; value: unknown }): Body {
  const boundary = randomToken()
  const opening = (field: string, rest: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(field)}${rest}\r\n\r\n`
  const pieces: ByteSource[] = []
  let before = json ? `${opening(json.field, '')}${JSON.stringify(json.value)}\r\n` : ''
  for (const { field, content, name } of parts) {
    const source = sourceOf(content)
    const type = source.type?.replace(/[\r\n]/g, '') || UNKNOWN_TYPE
    pieces.push(
      textSource(
        before + opening(field, `; filename=${quoted(name || source.name || field)}\r\nContent-Type: ${type}`),
      ),
      source,
    )
    before = '\r\n'
  }
  return {
    type: `multipart/form-data; boundary=${boundary}`,
    pieces: [...pieces, textSource(`${before}--${boundary}--\r\n`)],
  }
}

/** JSON alone, or with files if there are any. */
export function withParts(
  field: string,
  value: unknown,
  parts: Record<string, Content> = {},
): { json: unknown } | { body: Body } {
  const files = Object.entries(parts).map(([field, content]) => ({ field, content }))
  return files.length ? { body: multipartBody(files, { field, value }) } : { json: value }
}

function checkedChunk(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return new TextEncoder().encode(chunk)
  if (!ArrayBuffer.isView(chunk)) throw new TypeError(`A source's stream must give bytes, not ${kindOf(chunk)}.`)
  return chunk instanceof Uint8Array ? chunk : bytesOf(chunk)
}

/** Not every browser can iterate a stream. */
export async function* chunksOf(
  stream: ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  if (!('getReader' in stream)) {
    for await (const chunk of stream) yield checkedChunk(chunk)
    return
  }
  const reader = stream.getReader()
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield checkedChunk(next.value)
  } finally {
    reader.cancel().catch(() => {})
  }
}
