import { setMaxListeners } from 'node:events'
import { newId } from '../common/ids.js'
import { type Repeater, repeat } from '../common/repeat.js'
import type { Database } from '../db/connection.js'
import type { Settings } from '../server/settings.js'
import { DELIVERIES_TOPIC } from './events.js'
import { enabledReceivers, type Outcome, type Receiver, saveOutcomes, type Taken, takeDue } from './queue.js'
import { type Attempt, attempt, isAccepted } from './send.js'

/** After this many failures in a row a receiver counts as down, and gets one attempt at a time, with pauses. */
const FAILURES_WHEN_DOWN = 20
/** What is due may be locked by another instance for a moment. */
const LEAST_WAIT_MS = 50
/** For attempts under way to end in, at a shutdown. */
const GRACE_MS = 2000

/** How this instance stands with one webhook. */
interface Lane {
  url: string
  sending: number
  failures: number
  failedAt: number
}

/** Sends what is due. It holds only the deliveries under way, and no connection to the database while they are. */
export class Courier {
  private readonly id = newId()
  private readonly lanes = new Map<string, Lane>()
  private readonly underWay = new Set<Promise<void>>()
  private readonly unsaved: Outcome[] = []
  private readonly cut = new AbortController()
  private readonly rounds: Repeater
  private alarm: NodeJS.Timeout | undefined

  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly onAttempt: (attempt: Attempt) => void,
    private readonly onError: (error: unknown) => void,
  ) {
    setMaxListeners(0, this.cut.signal)
    this.rounds = repeat(() => this.round(), settings.webhooks.pollSeconds * 1000, onError)
    database.announcements.subscribe(DELIVERIES_TOPIC, this.rounds.wake)
    this.rounds.wake()
  }

  async stop(): Promise<void> {
    await this.rounds.stop()
    clearTimeout(this.alarm)
    const timer = setTimeout(() => this.cut.abort(), Math.min(GRACE_MS, this.settings.drainSeconds * 1000))
    await Promise.all(this.underWay)
    clearTimeout(timer)
    await this.save().catch(this.onError)
  }

  /** If the database is away, they wait for the next round, and nothing more is taken. */
  private async save(): Promise<void> {
    const outcomes = [...this.unsaved]
    if (outcomes.length) await saveOutcomes(this.database, outcomes, this.id, this.settings.webhooks)
    this.unsaved.splice(0, outcomes.length)
  }

  private async round(): Promise<void> {
    const { webhooks, frozenSeconds } = this.settings
    await this.save()
    const receivers = new Map((await enabledReceivers(this.database)).map((receiver) => [receiver.id, receiver]))
    for (const [id, { url, sending }] of this.lanes)
      if (!sending && receivers.get(id)?.url !== url) this.lanes.delete(id)
    const room = new Map<string, number>()
    let nextMs = webhooks.pollSeconds * 1000
    for (const receiver of receivers.values()) {
      const { sending, failures, failedAt } = this.laneOf(receiver)
      const isDown = failures >= FAILURES_WHEN_DOWN
      const slots = (isDown ? 1 : webhooks.atOnce) - sending
      // The end of an attempt begins another round.
      if (receiver.waitMs === null || slots <= 0) continue
      const waitMs = Math.max(receiver.waitMs, isDown ? failedAt + webhooks.retrySeconds * 1000 - performance.now() : 0)
      if (waitMs <= 0) room.set(receiver.id, slots)
      nextMs = Math.min(nextMs, waitMs)
    }
    const taken = room.size ? await takeDue(this.database, room, this.id, webhooks.timeoutSeconds + frozenSeconds) : []
    for (const delivery of taken) {
      const sending = this.deliver(receivers.get(delivery.webhook) as Receiver, delivery)
      this.underWay.add(sending)
      void sending.finally(() => this.underWay.delete(sending))
    }
    clearTimeout(this.alarm)
    if (nextMs < webhooks.pollSeconds * 1000)
      this.alarm = setTimeout(this.rounds.wake, Math.max(nextMs, LEAST_WAIT_MS)).unref()
  }

  private laneOf({ id, url }: Receiver): Lane {
    const lane = this.lanes.get(id) ?? { url, sending: 0, failures: 0, failedAt: 0 }
    this.lanes.set(id, lane)
    return lane
  }

  private async deliver(receiver: Receiver, delivery: Taken): Promise<void> {
    const { url, secret } = receiver
    const { id, type, createdAt, data } = delivery
    const body = JSON.stringify({ type, timestamp: new Date(createdAt).toISOString(), data })
    const lane = this.laneOf(receiver)
    lane.sending++
    const made = await attempt({ id, url, secret, body }, this.settings.webhooks, this.cut.signal)
    lane.sending--
    Object.assign(
      lane,
      isAccepted(made) ? { failures: 0 } : { failures: lane.failures + 1, failedAt: performance.now() },
    )
    this.unsaved.push({ delivery, url, attempt: made })
    this.onAttempt(made)
    this.rounds.wake()
  }
}
