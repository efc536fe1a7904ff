import { request } from 'node:http'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'

/** Far above any honest answer, even on a loaded machine. */
const HANG_MS = 30_000
const HEAVY_HANG_MS = 120_000
const GIVE_UP_MS = 90_000
export const LOST = 'lost'
export const REFUSED = 'refused'

/** The write may or may not have committed. */
export const isInDoubt = ({ status }) => status === 503 || status === LOST
export const isFailure = (answer) => isInDoubt(answer) || answer.status === 507

async function unlessHung(pending, what, ms) {
  let timer: NodeJS.Timeout | undefined
  const hang = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} had no answer in ${ms} ms`)), ms)
  })
  return Promise.race([pending, hang]).finally(() => clearTimeout(timer))
}

const dropped = ({ output }, what, error) =>
  new Error(`A live instance dropped ${what}: ${error.cause ?? error}\n${output.stderr.slice(-2000)}`)

/** Sends JSON and keeps only the start of the answer: parsing a large one would stall the clients. */
function requestUnread({ url, key }, method, path, { body, headers }) {
  return new Promise((resolve, reject) => {
    const all = { authorization: `Bearer ${key}`, ...(body && { 'content-type': 'application/json' }), ...headers }
    const sending = request(url + path, { method, headers: all, agent: false }, (answer) => {
      let text = ''
      answer.on('error', reject).on('data', (chunk) => {
        text ||= chunk.toString('utf8', 0, 1000)
      })
      answer.on('end', () => {
        resolve({ status: answer.statusCode, headers: new Headers(answer.headers), text })
        sending.destroy()
      })
    }).on('error', reject)
    sending.setHeader('connection', 'keep-alive')
    if (body?.[Symbol.asyncIterator]) Readable.from(body).pipe(sending)
    else sending.end(body)
  })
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

  noteLongest(what, ms) {
    this.counts[what] = Math.max(this.counts[what] ?? 0, ms)
  }

  begin(name) {
    const answers = { [REFUSED]: 0, 503: 0, 507: 0, [LOST]: 0 }
    this.faults[name] ??= {
      name,
      times: 0,
      ...answers,
      slowestErrorMs: 0,
      slowestRecoveryMs: 0,
      totalMs: 0,
      causes: {},
    }
    this.current = this.faults[name]
    this.current.times++
    return this.current
  }

  end() {
    this.current = undefined
  }

  /** `instance` overrides the choice. With `isAside`, a patch is no sign that ordinary clients are served. */
  async send(random, method, path, { instance: chosen, isAside, ...options } = {}) {
    this.stopped.throwIfAborted()
    const instance = chosen ?? random.pick(this.rig.instances.filter(({ isKilled }) => !isKilled))
    const what = `${method} ${path}`
    const { proxy } = this.rig.store
    const [cutsBefore, start] = [proxy?.cuts, performance.now()]
    const pending = instance.request(method, path, options).catch((error) => {
      // Once a download has begun, cutting it is the only way to say that S3 broke off.
      if (instance.isKilled || (path.endsWith('/content') && proxy?.cuts > cutsBefore)) return { status: LOST }
      throw dropped(instance, what, error)
    })
    const answer = this.judge(await unlessHung(pending, what, HANG_MS), instance, what, start)
    if (method === 'PATCH' && answer.status === 200 && !isAside)
      instance.lastAcceptedAt = Math.max(instance.lastAcceptedAt ?? 0, start)
    return answer
  }

  async sendHeavy(instance, method, path, options) {
    const [what, start] = [`${method} ${path}`, performance.now()]
    const pending = requestUnread(instance, method, path, options).catch((error) => {
      throw dropped(instance, what, error)
    })
    const answer = this.judge(await unlessHung(pending, what, HEAVY_HANG_MS), instance, what, start)
    this.count(`heavy requests answered ${answer.status}`)
    if ([413, 422].includes(answer.status)) this.current[REFUSED]++
    return answer
  }

  private judge(answer, instance, what, start) {
    const tookMs = performance.now() - start
    this.count('requests')
    if (isFailure(answer)) this.noteFailure(answer, this.current, tookMs)
    else if (answer.status >= 500) {
      const log = `${instance.output.stdout}${instance.output.stderr}`.split('\n')
      const lines = log.filter((line) => line.includes(answer.headers.get('x-request-id')))
      throw new Error(`${what} was answered ${answer.status}: ${answer.text}\n${lines.join('\n')}`)
    }
    return { ...answer, tookMs }
  }

  /** Repeats a request until it gets an answer that no fault caused. */
  async insist(random, method, path, options = {}) {
    for (const deadline = Date.now() + GIVE_UP_MS; Date.now() < deadline; await sleep(50)) {
      const answer = await this.send(random, method, path, options)
      if (!isFailure(answer)) return answer
    }
    throw new Error(`${method} ${path} still failed after ${GIVE_UP_MS} ms`)
  }

  private noteFailure({ status, headers, text }, figures, took) {
    if (status === 503 && !headers.has('retry-after')) throw new Error(`A 503 has no Retry-After: ${text}`)
    if (!figures) return
    if (status === 503) {
      const cause = /"detail":"(.*?)"/.exec(text)?.[1]
      figures.causes[cause] = (figures.causes[cause] ?? 0) + 1
    }
    figures[status]++
    if (status !== LOST) figures.slowestErrorMs = Math.max(figures.slowestErrorMs, Math.round(took))
  }
}
