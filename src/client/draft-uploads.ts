import type { ByteSource } from './body.js'
import type { EditOptions, WithParts } from './collection-options.js'
import { fileIn, withFile } from './draft-patch.js'
import { RefusedError } from './errors.js'
import { type NewFileOptions, newFileQuery } from './files.js'
import { ResumableUpload } from './resumable.js'
import type { Transport } from './transport.js'
import type { Operation } from './types.js'

export type Write<T> = (patch: Operation[], options: EditOptions & WithParts) => Promise<T>

/** By field. */
type Parts = Record<string, ByteSource>

interface Ahead {
  upload: ResumableUpload
  /** The options that its file was made with. */
  kind: string
}

/** A save is large from this many times `resumableFrom`. Its files then go ahead too, unless they are tiny. */
const LARGE_SAVE = 4
const TINY_FILE = 1 / 32
const UPLOADS_AT_ONCE = 3

const sum = (sizes: Iterable<number>): number => [...sizes].reduce((total, size) => total + size, 0)
const sizeOfAll = (parts: Parts): number => sum(Object.values(parts).map(({ size }) => size))
const fieldIn = (operation?: Operation): string => /^part:(.*)/.exec((operation && fileIn(operation)) ?? '')?.[1] ?? ''

/** An upload whose file is held back until a write to the collection links it, under any of its keys. */
export function uploadFor(
  transport: Transport,
  collection: string,
  source: ByteSource,
  options: NewFileOptions & { resumes?: string },
): ResumableUpload {
  const query = { ...newFileQuery(options), stageFor: collection }
  return new ResumableUpload(transport, source, { name: source.name, type: source.type, query }, options.resumes)
}

/**
 * Sends a draft's large files ahead of its patch, and remembers them from one try to the next. The server holds them
 * back as it does a staged edit's, so the commit that links them treats them, and reports them, as its own parts.
 */
export class DraftUploads {
  private readonly ahead = new Map<string, Ahead>()
  private turn: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly transport: Transport,
    private readonly collection: string,
  ) {}

  /** `write` gets the patch with the ids of the files that went ahead, and the other parts. */
  async save<T>(patch: Operation[], options: EditOptions & { parts: Parts }, write: Write<T>): Promise<T> {
    const { parts, onProgress } = options
    const total = sizeOfAll(parts)
    for (let mayBeLost = true; ; mayBeLost = false) {
      // One at a time, or two saves would fight over an upload.
      const sending = this.turn.then(() => this.sendAhead(parts, options))
      this.turn = sending.catch(() => {})
      const ids = await sending
      if (!ids.size) return write(patch, options)
      const rest = Object.fromEntries(Object.entries(parts).filter(([field]) => !ids.has(field)))
      const left = sizeOfAll(rest)
      const linking = patch.map((operation) => {
        const id = ids.get(fieldIn(operation))
        return id ? withFile(operation, id) : operation
      })
      try {
        return await write(linking, {
          ...options,
          parts: rest,
          onProgress:
            onProgress &&
            ((sent) => onProgress({ loaded: total - left + Math.floor(left * (sent.loaded / sent.total)), total })),
        })
      } catch (error) {
        const lost = (error instanceof RefusedError ? error.failures : [])
          .map(({ code, index }) => (code === 'unknown_file' ? fieldIn(patch[index]) : ''))
          .filter((field) => ids.has(field))
        for (const field of lost) {
          const upload = this.ahead.get(field)?.upload
          // Another save may have sent it again already.
          if (upload?.fileId === ids.get(field)) upload?.abandon()
        }
        if (!lost.length) throw error
        if (!mayBeLost) throw error
      }
    }
  }

  /** The ids of the parts that are files now. A dry run uses those that there are, and stores no more. */
  private async sendAhead(parts: Parts, options: EditOptions): Promise<Map<string, string>> {
    const { signal, onProgress, dryRun } = options
    const kind = JSON.stringify(newFileQuery(options))
    if (!dryRun) this.choose(parts, options, kind)
    const chosen = [...this.ahead].filter(([field, ahead]) => parts[field] && ahead.kind === kind)
    const total = sizeOfAll(parts)
    const counted = new Map<string, number>()
    let loaded = 0
    const count = (field: string, bytes: number): void => {
      loaded += bytes - (counted.get(field) ?? 0)
      counted.set(field, bytes)
    }
    for (const [field, { upload }] of chosen) if (upload.fileId) count(field, (parts[field] as ByteSource).size)
    const waiting = chosen.filter(([, { upload }]) => upload.fileId || !dryRun)
    const ids = new Map<string, string>()
    const work = async (): Promise<void> => {
      for (let next = waiting.shift(); next; next = waiting.shift()) {
        const [field, { upload }] = next
        const onBytes = (bytes: number): void => {
          count(field, bytes)
          onProgress?.({ loaded, total })
        }
        let id: string | undefined
        try {
          id = await upload.send({ signal, onBytes })
        } finally {
          if (id) ids.set(field, id)
          else waiting.length = 0
        }
      }
    }
    for (const outcome of await Promise.allSettled(Array.from({ length: UPLOADS_AT_ONCE }, work)))
      if (outcome.status === 'rejected') throw outcome.reason
    return ids
  }

  private choose(parts: Parts, options: EditOptions, kind: string): void {
    const { resumableFrom } = this.transport
    for (const [field, ahead] of this.ahead)
      if (ahead.kind !== kind || !(parts[field] || ahead.upload.fileId)) {
        ahead.upload.abandon()
        this.ahead.delete(field)
      }
    const least = sizeOfAll(parts) >= resumableFrom * LARGE_SAVE ? resumableFrom * TINY_FILE : resumableFrom
    for (const [field, source] of Object.entries(parts))
      if (source.size >= least && !this.ahead.has(field)) {
        const upload = uploadFor(this.transport, this.collection, source, options)
        this.ahead.set(field, { upload, kind })
      }
  }
}
