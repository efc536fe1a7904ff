import { Problem } from './problems.js'

// Whatever holds memory in step with its input counts it here first, by an estimate that errs on the high side.

/** Work that holds no more than this never waits for larger work. */
const SMALL_BYTES = 1024 * 1024
/** The share of a pool that only small work may use. */
const KEPT_FOR_SMALL = 1 / 8
/** Work that has run out of room asks for this many times as much, so that it seldom starts over twice. */
const GROWTH = 4

export interface MemoryLimits {
  /** For all work together. */
  totalBytes: number
  /** For one request, or one whole batch. */
  requestBytes: number
  waitSeconds: number
}

/** Other work has the memory. This passes, so it is worth another try. */
export class NoRoom extends Problem {
  constructor(
    /** How much in all the work had come to need. */
    readonly needed = 0,
  ) {
    super(
      'unavailable',
      'Other large requests are using the memory that this one needs. Nothing was saved; try again shortly.',
    )
  }
}

interface Waiter {
  held: number
  wanted: number
  tryNow(): boolean
}

/** The memory that one process shares out. */
export class MemoryPool {
  reserved = 0
  readonly mostForOne: number
  private readonly forLarge: number
  private readonly waiters = new Set<Waiter>()

  constructor(private readonly limits: MemoryLimits) {
    this.forLarge = Math.floor(limits.totalBytes * (1 - KEPT_FOR_SMALL))
    this.mostForOne = Math.min(limits.requestBytes, this.forLarge)
  }

  /** Changes one holder's share, if there is room. */
  resize(held: number, wanted: number): boolean {
    const ceiling = wanted <= SMALL_BYTES ? this.limits.totalBytes : this.forLarge
    if (wanted > held && this.reserved - held + wanted > ceiling) return false
    this.reserved += wanted - held
    if (wanted < held) for (const waiter of this.waiters) if (waiter.tryNow()) this.waiters.delete(waiter)
    return true
  }

  async waitFor(waiter: Waiter): Promise<void> {
    const all = [...this.waiters, waiter]
    const stuck = all.reduce((sum, { held }) => sum + held, 0)
    // Those who wait give nothing back, so with this one among them they could wait only for each other.
    if (all.some(({ held, wanted }) => stuck - held + wanted > this.forLarge)) throw new NoRoom()
    await new Promise<void>((resolve, reject) => {
      const entry = { ...waiter, tryNow: () => waiter.tryNow() && settle(resolve) }
      const timer = setTimeout(() => settle(() => reject(new NoRoom())), this.limits.waitSeconds * 1000)
      const settle = (end: () => void): true => {
        clearTimeout(timer)
        this.waiters.delete(entry)
        end()
        return true
      }
      this.waiters.add(entry)
    })
  }
}

/** One request's share of a pool. With no pool it counts nothing, which suits commands and clean-up. */
export class Budget {
  private used = 0
  private reserved = 0

  constructor(private pool?: MemoryPool) {}

  get limit(): number {
    return this.pool?.mostForOne ?? Number.POSITIVE_INFINITY
  }

  /** Counts bytes that are about to be held. It never waits, since its caller may hold a lock. */
  take(bytes: number): void {
    if (!this.pool) return
    const needed = this.checked(this.used + bytes)
    if (needed > this.reserved && !this.resize(needed)) throw new NoRoom(needed)
    this.used = needed
  }

  /** For bytes that were taken, and are no longer held. */
  give(bytes: number): void {
    this.used = Math.max(0, this.used - bytes)
  }

  /** Returns the function that gives back all that is taken from now on. */
  mark(): () => void {
    const { used } = this
    return () => {
      this.used = Math.min(this.used, used)
    }
  }

  /** Waits until `bytes` more can be taken, and for work that will grow, up to `likely` more. */
  async waitFor(bytes: number, likely = bytes): Promise<void> {
    const { pool } = this
    const needed = this.checked(this.used + bytes)
    const wanted = Math.max(needed, Math.min(this.used + likely, this.limit))
    if (!pool || wanted <= this.reserved || this.resize(wanted)) return
    this.trim()
    await pool.waitFor({ held: this.reserved, wanted, tryNow: () => this.resize(wanted) })
  }

  /** Runs work that can start over. If it runs out of room it lets go of all that it holds, and waits its turn. */
  async patiently<T>(work: () => Promise<T>): Promise<T> {
    for (const giveBack = this.mark(); ; ) {
      try {
        return await work()
      } catch (error) {
        if (!(error instanceof NoRoom && error.needed)) throw error
        giveBack()
        await this.waitFor(error.needed - this.used, GROWTH * (error.needed - this.used))
      }
    }
  }

  /** Lets others have what was set aside and is not in use. */
  trim(): void {
    this.resize(this.used)
  }

  /** Work that outlives its request counts nothing, since nobody would give that back. */
  close(): void {
    this.used = 0
    this.trim()
    this.pool = undefined
  }

  private resize(wanted: number): boolean {
    const held = this.reserved
    // First, because a smaller share wakes others at once.
    this.reserved = wanted
    if (this.pool?.resize(held, wanted) !== false) return true
    this.reserved = held
    return false
  }

  private checked(needed: number): number {
    if (needed <= this.limit) return needed
    const most = `${Math.round(this.limit / 2 ** 20)} MiB`
    const detail = `This needs more than the ${most} of memory that one request or batch may use (SHEAF_MAX_REQUEST_MEMORY_BYTES). Split it, or ask for less at a time. Nothing was changed.`
    throw new Problem('too_much_memory', detail)
  }
}

export const UNCOUNTED = new Budget()
