import { randomToken } from '../../client/body.js'
import type { Link } from '../../client/index.js'
import type { Message } from '../translator.js'

export type Details = NonNullable<Link['details']>

export interface FileFacts {
  name: string
  size: number
  type: string
  lastModified?: number
}

/** A file that a row has been given, and how far it is on its way. All the row's states, for undo, share one. */
export class Attachment {
  /** `withSave` is for bytes that will travel with the patch. */
  state: 'waiting' | 'sending' | 'offline' | 'failed' | 'sent' | 'withSave' = 'waiting'
  loaded = 0
  failure: Message | undefined
  /** Its upload's id, which is its file's once it is sent. */
  id: string | undefined
  /** What its first bytes say that it is, where that was looked at and is sure. */
  signature: string | undefined
  details: Details | undefined
  readonly facts: FileFacts

  constructor(
    { name, size, type, lastModified }: FileFacts,
    /** Not after a reload that it did not outlast, nor for a file that the server had already. */
    readonly bytes?: File,
    readonly token = randomToken(),
  ) {
    this.facts = { name, size, type, lastModified }
  }

  static ofStored(id: string, name: string, details: Details | undefined): Attachment {
    const attachment = new Attachment({ name, size: details?.size ?? 0, type: details?.type ?? '' })
    return Object.assign(attachment, { id, details, state: 'sent' })
  }

  /** How a patch names it. */
  get reference(): string {
    return this.state === 'sent' ? (this.id as string) : `part:${this.token}`
  }

  get isUnderWay(): boolean {
    return this.state === 'waiting' || this.state === 'sending' || this.state === 'offline'
  }

  /** The server does not have it after all. */
  lose(): void {
    Object.assign(this, { id: undefined, loaded: 0, state: 'waiting' })
    if (!this.bytes) this.fail(['bytesLost'])
  }

  fail(failure: Message): void {
    Object.assign(this, { state: 'failed', failure })
  }
}
