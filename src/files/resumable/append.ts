import { createHash } from 'node:crypto'
import { newId } from '../../common/ids.js'
import { Problem } from '../../common/problems.js'
import type { Database, Tx } from '../../db/connection.js'
import type { Caller } from '../../keys/caller.js'
import { currentCaller } from '../../keys/store.js'
import type { Settings } from '../../server/settings.js'
import type { Storage } from '../../storage/storage.js'
import { SIGNATURE_BYTES } from '../describe.js'
import { Checkpoints } from './checkpoints.js'
import { type Progress, recall, remember } from './progress.js'
import { cutParts, findPart, getUpload, type Part, type Resumable, savePart, saveUpload } from './store.js'

/** One block fills while another is written. */
const BLOCK_BYTES = 4 * 1024 * 1024
/** Writing waits when it is this far ahead of what is recorded, which bounds what a crash loses. */
const MOST_UNRECORDED_BYTES = 128 * 1024 * 1024
/** Many tiny chunks would cost far more than their bytes. */
const CHUNKS_BEFORE_JOINING = 256

export interface UploadContext {
  database: Database
  storage: Storage
  settings: Settings
  caller: Caller
}

export interface Addition {
  offset: number
  /** The whole file's, if the request says it. */
  length?: number
  /** How many bytes it says that it brings. */
  size?: number
  /** They will be checked only at their end, so none counts until then. */
  isAllOrNothing: boolean
  chunks: AsyncIterable<Uint8Array>
}

/** With these two, the upload is one part that nothing else writes to, and need not be read again. */
export interface Appended {
  upload: Resumable
  part?: Part
  progress?: Progress
}

export function checkLength(length: number, { limits }: Settings): void {
  if (length > limits.fileBytes)
    throw new Problem(
      'file_too_large',
      `The upload is larger than the limit of ${limits.fileBytes} bytes for one file.`,
    )
}

function checkEnd(end: number, { length }: Pick<Resumable, 'length'>, settings: Settings): void {
  if (length === null) checkLength(end, settings)
  else if (end > length)
    throw new Problem(
      'file_too_large',
      `The request has more bytes than the upload's length of ${length} leaves room for. None of them was kept.`,
    )
}

export function checkAddition(
  upload: Pick<Resumable, 'length' | 'received'>,
  { offset, length, size = 0 }: Addition,
  settings: Settings,
): void {
  if (offset !== upload.received)
    throw new Problem(
      'wrong_offset',
      `Upload-Offset is ${offset}, but the upload has ${upload.received} bytes. Ask with HEAD, and go on from there.`,
    )
  if (length !== undefined && (length !== (upload.length ?? length) || length < offset))
    throw new Problem(
      'invalid_header',
      'Upload-Length cannot change once it is set, nor be less than what has been received.',
    )
  if (length !== undefined) checkLength(length, settings)
  checkEnd(offset + size, { length: upload.length ?? length ?? null }, settings)
}

/** One request's turn at an upload. */
class Appender {
  private readonly holder = newId()
  private upload!: Resumable
  private part: Part | undefined
  private written = 0
  private progress: Progress | undefined
  private writing: Promise<void> = Promise.resolve()
  private readonly checkpoints = new Checkpoints((parts) => this.record(parts))

  constructor(
    private readonly context: UploadContext,
    private readonly id: string,
    private readonly addition: Addition,
  ) {}

  async run(): Promise<Appended> {
    await this.takeOver()
    if (this.upload.isFinished) return { upload: this.upload }
    try {
      await this.receive()
    } catch (error) {
      await this.writing.catch(() => {})
      await this.checkpoints.finish().catch(() => {})
      // The part may hold more than is recorded, so it is closed.
      await this.letGo(null, this.addition.isAllOrNothing || (error as Problem).code === 'file_too_large').catch(
        () => {},
      )
      throw error
    }
    await this.letGo(this.part?.name ?? null)
    const { upload, part, progress } = this
    if (progress && upload.received !== upload.length) remember(this.id, this.markAt(upload), progress)
    return { upload, ...(part?.size === upload.length && progress && { part, progress }) }
  }

  private async takeOver(): Promise<void> {
    const { database, settings } = this.context
    const { length } = this.addition
    await database.transaction(async (tx) => {
      const found = await getUpload(tx, this.id, { lock: true })
      checkAddition(found, this.addition, settings)
      this.part = found.openPart === null ? undefined : await findPart(tx, this.id, found.openPart)
      this.upload = found.isFinished
        ? found
        : await this.save(tx, found, { length, holder: this.holder, openPart: null })
    })
    this.written = this.upload.received
    const isNew = this.upload.received === 0
    this.progress = isNew
      ? { hash: createHash('sha256'), head: Buffer.alloc(0) }
      : recall(this.id, this.markAt(this.upload))
  }

  private markAt({ received }: Resumable): string {
    return `${this.part?.name} ${received}`
  }

  private async receive(): Promise<void> {
    const [block, small]: [Uint8Array[], Uint8Array[]] = [[], []]
    let [end, blockBytes] = [this.addition.offset, 0]
    const flush = async (): Promise<void> => {
      await this.writing
      const [chunks, bytes] = [[...block.splice(0), ...small.splice(0)], blockBytes]
      blockBytes = 0
      if (bytes) this.writing = this.write(chunks, bytes)
      // Its failure is met at the next flush.
      this.writing.catch(() => {})
    }
    try {
      for await (const chunk of this.addition.chunks) {
        checkEnd(end + chunk.length, this.upload, this.context.settings)
        end += chunk.length
        this.note(chunk)
        if (small.push(chunk) >= CHUNKS_BEFORE_JOINING) block.push(Buffer.concat(small.splice(0)))
        blockBytes += chunk.length
        if (blockBytes >= BLOCK_BYTES) await flush()
      }
    } catch (error) {
      // What came before the connection broke is kept.
      const isCut = ['bad_request', 'upload_stalled'].includes((error as Problem).code)
      if (isCut && !this.addition.isAllOrNothing) await flush().catch(() => {})
      throw error
    }
    await flush()
    await this.writing
    await this.checkpoints.finish()
  }

  private note(chunk: Uint8Array): void {
    const { progress } = this
    progress?.hash.update(chunk)
    if (progress && progress.head.length < SIGNATURE_BYTES)
      progress.head = Buffer.concat([progress.head, chunk.subarray(0, SIGNATURE_BYTES - progress.head.length)])
  }

  private async write(chunks: Uint8Array[], bytes: number): Promise<void> {
    const { parts } = this.context.storage
    const received = this.written
    const open = (parts.canGrow && this.part) || { name: newId(), firstByte: received, size: 0 }
    await parts.write(this.id, open.name, open.size, chunks)
    const part = { ...open, size: open.size + bytes }
    this.part = part
    this.written += bytes
    // Until its length is known, only what is recorded counts against a quota.
    await this.checkpoints.add(part, bytes, this.upload.length === null ? BLOCK_BYTES : MOST_UNRECORDED_BYTES)
  }

  private async record(parts: Part[]): Promise<void> {
    const { name, firstByte, size } = parts.at(-1) as Part
    await this.context.storage.parts.sync(this.id, name)
    this.upload = await this.holding(async (tx, found) => {
      for (const part of parts) await savePart(tx, this.id, part)
      return this.save(tx, found, { received: firstByte + size })
    })
  }

  private async letGo(openPart: string | null, takesBack = false): Promise<void> {
    const { offset } = this.addition
    this.upload = await this.holding(async (tx, found) => {
      if (takesBack) await cutParts(tx, this.id, offset)
      return this.save(tx, found, { holder: null, openPart, received: takesBack ? offset : undefined })
    })
  }

  private holding(work: (tx: Tx, upload: Resumable) => Promise<Resumable>): Promise<Resumable> {
    return this.context.database.transaction(async (tx) => {
      const found = await getUpload(tx, this.id, { lock: true })
      if (found.holder === this.holder) return work(tx, found)
      // A HEAD has seen the last checkpoint, and has finished it.
      if (found.isFinished && found.received === this.upload.received) return found
      throw new Problem(
        'wrong_offset',
        'A newer request has taken this upload over. Ask with HEAD, and go on from there.',
      )
    })
  }

  private async save(tx: Tx, found: Resumable, changes: Parameters<typeof saveUpload>[2]): Promise<Resumable> {
    const { caller, settings } = this.context
    return saveUpload(tx, found, changes, {
      caller: await currentCaller(tx, caller.id),
      seconds: settings.retention.uploads,
    })
  }
}

/** Adds a request's bytes to an upload. When it returns they are durable. */
export function append(context: UploadContext, id: string, addition: Addition): Promise<Appended> {
  return new Appender(context, id, addition).run()
}
