import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { times } from '../support/state.js'
import { until } from '../support/until.js'
import { audit, leftovers } from './audit.js'
import { Client } from './client.js'
import { FAULTS, GROUPS } from './faults.js'
import { randomFrom } from './random.js'
import { startRig } from './rig.js'
import { Traffic } from './traffic.js'
import { listen } from './webhook.js'

const CLIENTS = 20
const BUSY_CLIENTS = 6
const TURN_MS = 1000
const COLLECTIONS = 3
const PATIENCE_MS = 60_000
/** A fault takes several times as long on S3. */
const SHARES = { disk: 0.9, s3: 0.1 }
const STORAGES = Object.keys(SHARES)

/** Injects one fault, and waits until each instance has accepted a patch sent after it. Tells if clients noticed it. */
async function suffer(name, context) {
  const { rig, traffic, random, stop } = context
  const { inject, shows } = FAULTS[name]
  const figures = traffic.begin(name)
  const before = figures[shows]
  const isNoticed = () => !shows || figures[shows] > before
  const repeatUntil = async (isDone, what, action = () => {}, { pauseMs = 10, patienceMs = PATIENCE_MS } = {}) => {
    for (const deadline = Date.now() + patienceMs; !isDone(); await sleep(pauseMs)) {
      stop.signal.throwIfAborted()
      if (Date.now() > deadline) throw new Error(`Waited in vain until ${what}`)
      await action()
    }
  }
  const keepUp = (action) => {
    const end = Date.now() + 20 + random.below(100)
    return repeatUntil(() => Date.now() > end && isNoticed(), `a client got ${shows}`, action, { pauseMs: 40 })
  }
  const startedAt = performance.now()
  await inject({ ...context, keepUp, repeatUntil })
  const mendedAt = performance.now()
  await repeatUntil(() => rig.instances.every(({ lastAcceptedAt }) => lastAcceptedAt > mendedAt), 'both took writes')
  figures.slowestRecoveryMs = Math.max(figures.slowestRecoveryMs, performance.now() - mendedAt)
  figures.totalMs += performance.now() - startedAt
  return isNoticed()
}

/** Each of `names` once, and then by their weights up to `count`, shuffled. */
function deal(names, count, random) {
  const dealt = new Map(names.map((name) => [name, 1]))
  const due = (name) => FAULTS[name].weight / dealt.get(name)
  for (let size = names.length; size < count; size++) {
    const next = names.reduce((best, name) => (due(name) > due(best) ? name : best))
    dealt.set(next, dealt.get(next) + 1)
  }
  return random.shuffled(names.flatMap((name) => times(dealt.get(name), () => name)))
}

/** Goes on until clients have noticed `faults` faults, each kind among them, and `seconds` have passed. */
async function injectFaults(names, { faults, seconds }, context) {
  const { random, onFault } = context
  const end = Date.now() + seconds * 1000
  async function inject(name) {
    for (let tries = 0; tries < 10; tries++) {
      await sleep(random.below(50))
      onFault(name)
      if (await suffer(name, context)) return
    }
    throw new Error('No client noticed the fault.')
  }
  for (const name of deal(names, faults, random)) await inject(name)
  while (Date.now() < end) for (const name of deal(names, 100, random)) if (Date.now() < end) await inject(name)
}

/**
 * Runs the clients for as long as `faults` are being injected. They take turns, and one that is held up makes way for
 * the next: otherwise all would soon be waiting for an earlier fault's end, and the next fault would meet no writes.
 */
async function workThrough(faults, { clients, stop }) {
  let isOver = false
  const inTurn = pLimit(BUSY_CLIENTS)
  const work = clients.map(async (client) => {
    while (!isOver) {
      let step: Promise<void> | undefined
      await inTurn(() => {
        step = client.step()
        return Promise.race([step, sleep(TURN_MS)])
      })
      await step
    }
  })
  work.push(
    faults.then(() => {
      isOver = true
    }),
  )
  await Promise.all(work.map((pending) => pending.catch((error) => stop.abort(error))))
  stop.signal.throwIfAborted()
}

/** Gives the time that it took. If clean-up never finishes, the audit names what is left. */
async function awaitCleanUp({ rig, stop }) {
  const idleAt = performance.now()
  const isClean = async () => stop.signal.aborted || !(await leftovers(rig)).length || sleep(200, false)
  await until('clean-up has finished', isClean, PATIENCE_MS).catch(() => {})
  return Math.round(performance.now() - idleAt)
}

/**
 * Runs clients against two instances while faults are injected, and audits the outcome. The first wrong answer ends it,
 * and is reported as a violation. With the storage `both`, the installation is audited on the way and moves from disk to
 * S3. The seed fixes the choices, but not the timing. Everything that it starts ends with `t`.
 */
export async function runHarness(
  t,
  {
    seed,
    faults = 0,
    seconds = 0,
    storage = 'disk',
    groups = GROUPS,
    onFault = () => {},
    stop = new AbortController(),
  },
) {
  const storages = storage === 'both' ? STORAGES : [storage]
  const rig = await startRig(t, storages[0], (error) => stop.abort(error))
  const traffic = new Traffic(rig, stop.signal)
  const [first] = rig.instances
  const fenceFile = await first.upload('fence.bin')
  const collections = await Promise.all(times(COLLECTIONS, () => first.collection()))
  const receiver = await listen(t, first, collections)
  const clients = times(
    CLIENTS,
    (index) => new Client(`c${index}`, collections[index % COLLECTIONS], randomFrom(`${seed} ${index}`), traffic, rig),
  )
  await Promise.all(clients.map((client) => client.join(fenceFile)))

  const violations = []
  const context = { rig, traffic, clients, fenceFile, receiver, random: randomFrom(seed), stop, onFault, violations }
  const chosen = Object.keys(FAULTS).filter((name) => groups.includes(FAULTS[name].group))
  const skipped = Object.fromEntries(chosen.map((name) => [name, FAULTS[name].whyNot?.(rig)]).filter(([, why]) => why))
  const fitsStorage = ({ group }) => group === rig.store.kind || !STORAGES.includes(group)
  const shareOf = (kind) => ({
    faults: Math.round(faults * (storage === 'both' ? SHARES[kind] : 1)),
    seconds: seconds / storages.length,
  })
  try {
    const scenes = new Set(chosen.flatMap((name) => FAULTS[name].needs ?? []))
    await Promise.all([...scenes].map((arrange) => arrange(context)))
    for (const kind of storages) {
      if (kind !== rig.store.kind) await rig.moveToBucket()
      const names = chosen.filter((name) => !skipped[name] && fitsStorage(FAULTS[name]))
      if (names.length) await workThrough(injectFaults(names, shareOf(kind), context), context)
      traffic.end()
      traffic.noteLongest('ms of clean-up after the last write, at most', await awaitCleanUp(context))
      const damage = await audit(context)
      violations.push(...damage)
      stop.signal.throwIfAborted()
      if (damage.length) break
    }
  } catch (error) {
    stop.abort(error)
    // A death explains the dropped connection that comes just before it.
    await sleep(500)
    const where = traffic.current ? `At or after "${traffic.current.name}" on ${rig.store.kind}: ` : ''
    violations.push(`${where}${error.stack ?? error}`, ...rig.deaths)
  }
  return { state: context, violations, skipped, counts: traffic.counts, faults: traffic.faults }
}
