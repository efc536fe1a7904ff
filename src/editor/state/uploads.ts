import { type CollectionHandle, NetworkError, type ResumableUpload, SheafError } from '../../client/index.js'
import { backoffMs, isPassing } from '../../client/transport.js'
import type { Attachment } from './attachment.js'
import { explain } from './explain.js'

const AT_ONCE = 3
/** Where the editor saves by itself, a few small files go with the patch, so that a small save is one request. */
const WITH_SAVE = { bytes: 256 * 1024, files: 200 }

interface Listener {
  onProgress(): void
  /** An attachment's state has changed. */
  onState(error?: unknown): void
}

interface Transfer {
  upload: ResumableUpload
  stop?: AbortController
  failures: number
  timer?: ReturnType<typeof setTimeout>
}

const isReadable = (file: Blob): Promise<boolean> =>
  file
    .slice(0, 1)
    .arrayBuffer()
    .then(Boolean, () => false)

/** Sends attachments as soon as they are wanted, a few at a time, and for as long as the network takes to come back. */
export class Uploads {
  private wanted: readonly Attachment[] = []
  private kept = new Set<Attachment>()
  private readonly transfers = new Map<Attachment, Transfer>()
  private waiters: (() => void)[] = []

  constructor(
    private readonly collection: CollectionHandle,
    private readonly listener: Listener,
  ) {}

  get underWay(): Attachment[] {
    return this.wanted.filter(({ isUnderWay }) => isUnderWay)
  }

  isWanted(attachment: Attachment): boolean {
    return this.kept.has(attachment)
  }

  /** The others are given up, since they count against a quota. */
  want(attachments: readonly Attachment[], isStaging: boolean): void {
    this.kept = new Set(attachments)
    this.wanted = attachments
    for (const [attachment, { upload }] of this.transfers)
      if (!this.kept.has(attachment)) {
        this.halt(attachment)
        upload.abandon()
        if (attachment.state !== 'sent') attachment.lose()
      }
    if (!isStaging && attachments.length <= WITH_SAVE.files)
      for (const attachment of attachments)
        if (attachment.state === 'waiting' && attachment.facts.size < WITH_SAVE.bytes) attachment.state = 'withSave'
    this.advance()
  }

  /** Stops sending, and leaves what was sent for later. */
  pause(): void {
    this.wanted = []
    for (const attachment of this.transfers.keys()) this.halt(attachment)
    this.advance()
  }

  retry(attachment: Attachment): void {
    if (!attachment.bytes || !['failed', 'offline'].includes(attachment.state)) return
    clearTimeout(this.transfers.get(attachment)?.timer)
    Object.assign(attachment, { state: 'waiting', failure: undefined })
    this.advance()
    this.listener.onState()
  }

  /** The network is back. */
  resume(): void {
    for (const attachment of this.wanted) if (attachment.state === 'offline') this.retry(attachment)
  }

  /** Resolves once each is sent or has failed. */
  async settled(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.advance())
    while (this.underWay.length && !signal.aborted) await new Promise<void>((wake) => this.waiters.push(wake))
    signal.throwIfAborted()
  }

  private halt(attachment: Attachment): void {
    const transfer = this.transfers.get(attachment)
    clearTimeout(transfer?.timer)
    transfer?.stop?.abort()
    this.transfers.delete(attachment)
    if (attachment.isUnderWay) attachment.state = 'waiting'
  }

  private advance(): void {
    // One that waits for the network keeps its place, or all the others would fail in turn.
    let room = AT_ONCE - this.wanted.filter(({ state }) => state === 'sending' || state === 'offline').length
    for (const attachment of this.wanted) if (attachment.state === 'waiting' && room-- > 0) void this.send(attachment)
    for (const wake of this.waiters.splice(0)) wake()
  }

  private async send(attachment: Attachment): Promise<void> {
    const bytes = attachment.bytes as File
    const transfer = this.transfers.get(attachment) ?? {
      upload: this.collection.prepareUpload(bytes, { resumes: attachment.id }),
      failures: 0,
    }
    this.transfers.set(attachment, transfer)
    transfer.stop = new AbortController()
    const { signal } = transfer.stop
    attachment.state = 'sending'
    const onBytes = (loaded: number): void => {
      if (signal.aborted) return
      const hasBegun = attachment.id !== transfer.upload.id
      Object.assign(attachment, { loaded, id: transfer.upload.id })
      if (hasBegun) this.listener.onState()
      else this.listener.onProgress()
    }
    let failure: unknown
    try {
      const id = await transfer.upload.send({ signal, onBytes })
      if (signal.aborted) return
      Object.assign(attachment, { id, state: id ? 'sent' : 'withSave' })
      this.transfers.delete(attachment)
    } catch (error) {
      const canBeRead = await isReadable(bytes)
      if (signal.aborted) return
      if (canBeRead && (error instanceof NetworkError || (error instanceof SheafError && isPassing(error.status)))) {
        attachment.state = 'offline'
        transfer.timer = setTimeout(() => this.retry(attachment), backoffMs(3 + transfer.failures++))
      } else {
        attachment.fail(canBeRead ? explain(error) : ['unreadable'])
        failure = error
      }
    }
    this.advance()
    this.listener.onState(failure)
  }
}
