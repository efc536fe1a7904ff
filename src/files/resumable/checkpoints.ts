import type { Part } from './store.js'

/** A checkpoint costs a sync and a transaction, so a fast upload makes one only this often. */
const PAUSE_MS = 50

/** Records the parts that have been written, behind the writing and several blocks at a time. */
export class Checkpoints {
  private readonly pending = new Map<string, Part>()
  private unrecordedBytes = 0
  private running: Promise<void> = Promise.resolve()
  private timer: NodeJS.Timeout | undefined
  private isResting = false
  private failure: { error: unknown } | undefined

  /** `record` gets the parts in order, each at its newest size. */
  constructor(private readonly record: (parts: Part[]) => Promise<void>) {}

  /** `part` has grown by `bytes`. It waits while more than `mostAhead` are unrecorded, and fails if a checkpoint has. */
  async add(part: Part, bytes: number, mostAhead: number): Promise<void> {
    this.pending.set(part.name, part)
    this.unrecordedBytes += bytes
    if (this.unrecordedBytes > mostAhead) await this.running
    if (this.unrecordedBytes > mostAhead || this.failure) return this.finish()
    if (!this.isResting) this.recordInBackground()
  }

  /** When this resolves, all that was added is durable and recorded. */
  async finish(): Promise<void> {
    await this.running
    clearTimeout(this.timer)
    this.isResting = false
    await this.recordPending()
    if (this.failure) throw this.failure.error
  }

  private recordInBackground(): void {
    this.isResting = this.pending.size > 0
    if (!this.isResting) return
    this.running = this.recordPending().then(() => {
      this.timer = setTimeout(() => this.recordInBackground(), PAUSE_MS)
    })
  }

  private async recordPending(): Promise<void> {
    const [parts, bytes] = [[...this.pending.values()], this.unrecordedBytes]
    this.pending.clear()
    if (!parts.length || this.failure) return
    try {
      await this.record(parts)
      this.unrecordedBytes -= bytes
    } catch (error) {
      this.failure = { error }
    }
  }
}
