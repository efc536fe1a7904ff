import { Problem } from '../common/problems.js'
import { sqlState } from './errors.js'

// Under load, most of a small write's cost is its round trips and its commit. So those that would otherwise wait, for a
// connection or for each other, share a transaction: writes under one lock take turns with it, and all other
// statements travel side by side. If anything but a clean refusal goes wrong, it is undone and each runs alone.

const AT_ONCE = 2
const MOST_MEMBERS = 16
/** A transaction that lasts longer is waiting for something, which the next need not. */
const TURN_MS = 50
/** PostgreSQL has refused a statement, so the transaction has surely not committed. */
const UNDONE = /^(22|23|25|40|54|55)/

/** Members run side by side, but for what they do between `begin` and `end`. */
export interface Turn {
  /** Waits for those under its lock that asked before. Call it once. */
  begin(): Promise<void> | undefined
  /** Before its first write. */
  onWrite(): void
  /** It has sent all that the next must see. Its turn otherwise ends with its work. */
  end(): void
}

export interface Member<Tx, T> {
  lock: string
  /** Two members of one name must not see each other's locks as their own. */
  name?: string
  work(tx: Tx, turn: Turn): Promise<T>
  alone(): Promise<T>
}

interface Waiting<Tx> extends Member<Tx, unknown> {
  settle(outcome: Promise<unknown>): void
}

type Outcome = () => Promise<unknown>

export class Sharing<Tx> {
  private waiting: Waiting<Tx>[] = []
  /** The locks of each transaction that has a turn. */
  private readonly turns = new Set<Set<string>>()

  /** `transaction` tries once, and waits only briefly for a lock. */
  constructor(private readonly transaction: (work: (tx: Tx) => Promise<void>) => Promise<void>) {}

  run<T>(member: Member<Tx, T>): Promise<T> {
    return new Promise<unknown>((settle) => {
      this.waiting.push({ ...member, settle })
      this.advance()
    }) as Promise<T>
  }

  private advance(): void {
    const members = this.turns.size < AT_ONCE ? this.takeMembers() : []
    const [first] = members
    if (!first) return
    const turn = new Set(members.map(({ lock }) => lock))
    const end = (): unknown => this.turns.delete(turn) && this.advance()
    const timer = setTimeout(end, TURN_MS * Math.ceil(members.length / 4))
    this.turns.add(turn)
    const running = members.length > 1 ? this.together(members) : first.alone()
    if (members.length === 1) first.settle(running)
    void Promise.allSettled([running]).then(() => {
      clearTimeout(timer)
      end()
    })
    this.advance()
  }

  private takeMembers(): Waiting<Tx>[] {
    const [members, names, busy] = [[] as Waiting<Tx>[], new Set<string>(), [...this.turns]]
    this.waiting = this.waiting.filter((member) => {
      const { lock, name } = member
      if (members.length === MOST_MEMBERS || busy.some((locks) => locks.has(lock)) || names.has(name as string))
        return true
      if (name) names.add(name)
      return !members.push(member)
    })
    return members
  }

  private async together(members: Waiting<Tx>[]): Promise<void> {
    const outcomes = new Map<Waiting<Tx>, Outcome>()
    let isCommitting = false
    const lastTurns = new Map<string, Promise<void>>()
    async function take(tx: Tx, member: Waiting<Tx>): Promise<void> {
      let [hasWritten, end] = [false, (): void => {}]
      const working = member.work(tx, {
        begin() {
          const before = lastTurns.get(member.lock)
          const own = new Promise<void>((resolve) => {
            end = resolve
          })
          // One that gives up while it waits must not let the next in early.
          lastTurns.set(member.lock, before ? before.then(() => own) : own)
          return before
        },
        onWrite() {
          hasWritten = true
        },
        end: () => end(),
      })
      // Even a refusal is told only after the commit, since it may rest on what an earlier member wrote.
      outcomes.set(member, () => working)
      await working
        .catch((error) => {
          if (hasWritten || !(error instanceof Problem) || error.status >= 500) throw error
        })
        .finally(() => end())
    }
    try {
      await this.transaction(async (tx) => {
        for (const outcome of await Promise.allSettled(members.map((member) => take(tx, member))))
          if (outcome.status === 'rejected') throw outcome.reason
        isCommitting = true
      })
    } catch (error) {
      const isUndone = !isCommitting || UNDONE.test(sqlState(error) ?? '')
      for (const member of members) outcomes.set(member, isUndone ? member.alone : () => Promise.reject(error))
    }
    for (const [{ settle }, outcome] of outcomes) settle(outcome())
  }
}
