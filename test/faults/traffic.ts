import { setTimeout as sleep } from 'node:timers/promises'

/** Far above any honest answer, even on a loaded machine. */
const HANG_MS = 30_000
const GIVE_UP_MS = 90_000
export const LOST = 'lost'

/** The write may or may not have committed. */
export const isInDoubt = ({ status }) => status === 503 || status === LOST
export const isFailure = (answer) => isInDoubt(answer) || answer.status === 507

async function unlessHung(pending, what) {
  let timer: NodeJS.Timeout | undefined
  const hang = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} had no answer in ${HANG_MS} ms`)), HANG_MS)
  })
  return Promise.race([pending, hang]).finally(() => clearTimeout(timer))
}

/** Sends each request to either instance, as a load balancer would, and judges and counts how it is answered. */
export class Traffic {
  counts = {}
  /** By the name of the fault that came last. */
  faults = {}
  current = undefined
  /** Uploads that the fault in progress wants among the clients' own. */
  doomedBytes = undefined

  constructor(
    private readonly rig,
    private readonly stopped,
  ) {}

  count(what) {
    this.counts[what] = (this.counts[what] ?? 0) + 1
  }

  begin(fault) {
    this.faults[fault] ??= { times: 0, 503: 0, 507: 0, [LOST]: 0, slowestErrorMs: 0, slowestRecoveryMs: 0 }
    this.current = this.faults[fault]
    this.current.times++
    return this.current
  }

  async send(random, method, path, options = {}) {
    this.stopped.throwIfAborted()
    const instance = random.pick(this.rig.instances.filter(({ isKilled }) => !isKilled))
    const what = `${method} ${path}`
    const [figures, start] = [this.current, performance.now()]
    const pending = instance.request(method, path, options).catch((error) => {
      if (instance.isKilled) return { status: LOST }
      throw new Error(
        `A live instance dropped ${what}: ${error.cause ?? error}\n${instance.output.stderr.slice(-2000)}`,
      )
    })
    const answer = await unlessHung(pending, what)
    this.count('requests')
    if (isFailure(answer)) this.noteFailure(answer, this.current ?? figures, performance.now() - start)
    else if (answer.status >= 500) {
      const log = `${instance.output.stdout}${instance.output.stderr}`.split('\n')
      const lines = log.filter((line) => line.includes(answer.headers.get('x-request-id')))
      throw new Error(`${what} was answered ${answer.status}: ${answer.text}\n${lines.join('\n')}`)
    } else if (method === 'PATCH' && answer.status === 200) instance.lastAcceptedAt = start
    return answer
  }

  /** Repeats a request until it gets an answer that no fault caused. */
  async insist(random, method, path, options = {}) {
    for (const deadline = Date.now() + GIVE_UP_MS; Date.now() < deadline; await sleep(50)) {
      const answer = await this.send(random, method, path, options)
      if (!isFailure(answer)) return answer
    }
    throw new Error(`${method} ${path} still failed after ${GIVE_UP_MS} ms`)
  }

  private noteFailure({ status, headers, body }, figures, took) {
    if (status === 503 && !headers.has('retry-after')) throw new Error(`A 503 has no Retry-After: ${body?.detail}`)
    if (!figures) return
    figures[status]++
    if (status !== LOST) figures.slowestErrorMs = Math.max(figures.slowestErrorMs, Math.round(took))
  }
}
