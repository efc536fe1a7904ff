import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type postgres from 'postgres'

const GATHER_MS = 25
const RETRY_MS = 1000

/**
 * Tells every instance that something has been committed. These are hints that can be lost, so subscribers also poll.
 * They are sent after the commit, and gathered: a NOTIFY inside a transaction would make all commits take turns.
 */
export class Announcements {
  private readonly instance = randomUUID()
  private readonly subscribers = new EventEmitter().setMaxListeners(0)
  private readonly unsent = new Set<string>()
  private listener: postgres.Sql | undefined
  private isClosed = false

  constructor(
    private readonly channel: string,
    private readonly sender: postgres.Sql,
    private readonly openListener: () => postgres.Sql,
  ) {}

  publish(topic: string): void {
    this.subscribers.emit(topic)
    if (!this.unsent.size) setTimeout(() => this.send(), GATHER_MS).unref()
    this.unsent.add(topic)
  }

  /** Returns the function that ends the subscription. */
  subscribe(topic: string, wake: () => void): () => void {
    this.subscribers.on(topic, wake)
    if (!this.listener && !this.isClosed) void this.listen()
    return () => void this.subscribers.off(topic, wake)
  }

  /** Listens anew, where a new connection leads. */
  reconnect(): void {
    if (!this.listener || this.isClosed) return
    void this.listener.end({ timeout: 1 })
    void this.listen()
  }

  async close(): Promise<void> {
    this.isClosed = true
    this.send()
    await this.listener?.end({ timeout: 1 })
  }

  private send(): void {
    const messages = [...this.unsent].map((topic) => `${this.instance} ${topic}`)
    this.unsent.clear()
    if (messages.length) this.sender`select pg_notify(${this.channel}, unnest(${messages}::text[]))`.catch(() => {})
  }

  private async listen(): Promise<void> {
    const listener = this.openListener()
    this.listener = listener
    const deliver = (message: string): void => {
      const [sender, topic = ''] = message.split(' ')
      if (sender !== this.instance) this.subscribers.emit(topic)
    }
    // Whatever was announced while the connection was down is lost, so everyone looks again.
    const wakeAll = (): void => {
      for (const topic of this.subscribers.eventNames()) this.subscribers.emit(topic)
    }
    // The driver reconnects by itself, once it has succeeded for the first time.
    while (
      !this.isClosed &&
      this.listener === listener &&
      !(await listener.listen(this.channel, deliver, wakeAll).catch(() => false))
    )
      await sleep(RETRY_MS, undefined, { ref: false })
  }
}
