import { setTimeout as sleep } from 'node:timers/promises'
import { Line } from '../common/line.js'
import { LOCK_TIMEOUT, sqlState } from './errors.js'

// A transaction that waits for a lock holds a connection, so it waits only briefly. Then it rolls back, and starts over
// when its turn comes. Each named lock has a line, of which only the first asks PostgreSQL for it; the next is let in
// when the first has the lock, and so is ready when that commits. All that start over share a part of the pool.

export const FIRST_WAIT_MS = 50
const SHORT_WAIT_MS = 100
const LONG_WAIT_MS = 1000

export const lockName = (kind: string, id: string): string => `${kind}/${id}`

const lockTimeout = (message: string): Error => Object.assign(new Error(message), { code: LOCK_TIMEOUT })

/** The lines of one instance. */
export class WaitingRoom {
  readonly retries: Line
  /** The locks that were last found taken, while anyone waits for them. */
  readonly taken = new Set<string>()
  private readonly lines = new Map<string, Line>()

  constructor(connections: number) {
    this.retries = new Line(Math.max(1, Math.floor(connections / 3)))
  }

  lineFor(name: string): Line {
    const forget = (): void => {
      this.lines.delete(name)
      this.taken.delete(name)
    }
    const line = this.lines.get(name) ?? new Line(1, forget)
    this.lines.set(name, line)
    return line
  }
}

export interface Patience {
  /** The lock that it will ask for, if that is known. It then needs no connection to find its line. */
  lock?: string
  /** For how long it goes on trying. */
  waitSeconds?: number
}

/** One transaction's wait for its locks, over all its attempts. */
export class Waiter {
  private readonly deadline: number
  private readonly held = new Set<string>()
  private turn: { name: string; leave(): void } | undefined
  private leaveRetries: (() => void) | undefined
  private wanted: string | undefined
  /** What the attempt failed to get, if that has a name, and whether it held nothing else meanwhile. */
  private missed: { name: string; isAlone: boolean } | undefined
  private hasMissed = false

  constructor(
    private readonly room: WaitingRoom,
    { lock, waitSeconds }: Patience,
  ) {
    this.wanted = lock
    this.deadline = performance.now() + (waitSeconds ?? 0) * 1000
  }

  /** Runs `attempt`, which may wait for any one lock as long as it is told, until no lock stops it. */
  async run<T>(attempt: (lockMs: number) => Promise<T>): Promise<T> {
    try {
      for (;;) {
        const lockMs = await this.awaitTurn()
        // An attempt that lasts this long is at work, and no longer waiting.
        const timer = this.leaveRetries && setTimeout(this.leaveRetries, 2 * lockMs)
        try {
          return await attempt(lockMs)
        } catch (error) {
          if (sqlState(error) !== LOCK_TIMEOUT || performance.now() >= this.deadline) throw error
          this.hasMissed = true
        } finally {
          clearTimeout(timer)
          this.leaveRetries?.()
        }
      }
    } finally {
      this.turn?.leave()
    }
  }

  /** Runs the statement that takes these locks. A `private` one keeps no other write waiting while it is held. */
  async locking<T>(names: string[], statement: () => PromiseLike<T>, { isPrivate = false } = {}): Promise<T> {
    const needed = names.filter((name) => !this.held.has(name))
    if (!needed.length) return statement()
    const name = needed.sort().join()
    try {
      if (!this.hasMissed && this.turn?.name !== name && this.room.taken.has(name))
        throw lockTimeout('Others are waiting for this lock.')
      const result = await statement()
      if (!isPrivate) for (const one of needed) this.held.add(one)
      if (this.turn?.name === name) {
        this.room.taken.delete(name)
        this.leaveRetries?.()
        this.leaveTurn()
      }
      return result
    } catch (error) {
      if (sqlState(error) === LOCK_TIMEOUT) this.missed = { name, isAlone: needed.length === 1 && !this.held.size }
      throw error
    }
  }

  private async awaitTurn(): Promise<number> {
    const { room, missed, hasMissed } = this
    const name = missed?.name ?? this.wanted
    this.missed = this.wanted = undefined
    this.held.clear()
    if (name && name !== this.turn?.name) {
      this.leaveTurn()
      this.turn = { name, leave: await this.enter(room.lineFor(name)) }
    }
    if (!hasMissed) return FIRST_WAIT_MS
    if (missed) room.taken.add(missed.name)
    // It holds other locks while it waits, so it leaves those free most of the time.
    if (!missed?.isAlone) await sleep(SHORT_WAIT_MS * (1 + 2 * Math.random()))
    this.leaveRetries = await this.enter(room.retries)
    return missed?.isAlone && !room.retries.waiting ? LONG_WAIT_MS : SHORT_WAIT_MS
  }

  private async enter(line: Line): Promise<() => void> {
    const leave = await line.enter(this.deadline - performance.now())
    if (!leave) throw lockTimeout('Its turn for a lock did not come in time.')
    return leave
  }

  private leaveTurn(): void {
    this.turn?.leave()
    this.turn = undefined
  }
}
