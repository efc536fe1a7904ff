import { setTimeout as sleep } from 'node:timers/promises'
import { times } from '../support/state.js'
import { until } from '../support/until.js'
import { audit, leftovers } from './audit.js'
import { Client } from './client.js'
import { FAULTS, FULL_DISK } from './faults.js'
import { randomFrom } from './random.js'
import { startRig } from './rig.js'
import { Traffic } from './traffic.js'

const CLIENTS = 8
const COLLECTIONS = 3
const PATIENCE_MS = 60_000

/** Injects one fault, and waits until each instance has accepted a patch sent after it. Tells if clients noticed it. */
async function suffer(name, { rig, traffic, random, stopped }) {
  const { inject, shows } = FAULTS[name]
  const figures = traffic.begin(name)
  const before = figures[shows]
  const repeatUntil = async (isDone, what, action = () => {}, pauseMs = 10) => {
    for (const deadline = Date.now() + PATIENCE_MS; !isDone(); await sleep(pauseMs)) {
      stopped.throwIfAborted()
      if (Date.now() > deadline) throw new Error(`${name}: waited in vain until ${what}`)
      await action()
    }
  }
  const keepUp = (action) => {
    const end = Date.now() + 500 + random.below(1000)
    return repeatUntil(() => Date.now() > end && figures[shows] > before, `a client got ${shows}`, action, 100)
  }
  await inject({ rig, traffic, random, keepUp })
  const mendedAt = performance.now()
  await repeatUntil(() => rig.instances.every(({ lastAcceptedAt }) => lastAcceptedAt > mendedAt), 'both took writes')
  figures.slowestRecoveryMs = Math.max(figures.slowestRecoveryMs, Math.round(performance.now() - mendedAt))
  return figures[shows] > before
}

/** Goes through the faults in shuffled rounds, until the time is up and clients have noticed each of them. */
async function injectFaults(names, seconds, context) {
  const end = Date.now() + seconds * 1000
  const unnoticed = new Set(names)
  while (unnoticed.size || Date.now() < end) {
    if (Date.now() > end + 2 * PATIENCE_MS) throw new Error(`No client noticed: ${[...unnoticed].join(', ')}`)
    for (const name of context.random.shuffled(names)) {
      if (Date.now() >= end && !unnoticed.has(name)) continue
      await sleep(300 + context.random.below(700))
      if (await suffer(name, context)) unnoticed.delete(name)
    }
  }
}

/**
 * Runs clients against two instances while faults are injected, and audits the outcome. It throws at the first wrong
 * answer. The seed fixes the choices, but not the timing. Everything that it starts ends with `t`.
 */
export async function runHarness(t, { seed, seconds, stop = new AbortController() }) {
  const rig = await startRig(t)
  const traffic = new Traffic(rig, stop.signal)
  const [first] = rig.instances
  const fenceFile = await first.upload('fence.bin')
  const collections = await Promise.all(times(COLLECTIONS, () => first.collection()))
  const clients = times(
    CLIENTS,
    (index) => new Client(`c${index}`, collections[index % COLLECTIONS], randomFrom(`${seed} ${index}`), traffic, rig),
  )
  await Promise.all(clients.map((client) => client.join(fenceFile)))

  const skipped = rig.whyNoSmallDisk ? { [FULL_DISK]: rig.whyNoSmallDisk } : {}
  const names = Object.keys(FAULTS).filter((name) => !skipped[name])
  let isOver = false
  const work = clients.map(async (client) => {
    while (!isOver) await client.step()
  })
  const faults = injectFaults(names, seconds, { rig, traffic, random: randomFrom(seed), stopped: stop.signal })
  work.push(
    faults.then(() => {
      isOver = true
    }),
  )
  await Promise.all(work.map((pending) => pending.catch((error) => stop.abort(error))))
  stop.signal.throwIfAborted()

  const idleAt = performance.now()
  // If clean-up never finishes, the audit names what is left.
  await until(
    'clean-up has finished',
    async () => stop.signal.aborted || !(await leftovers(rig)).length,
    PATIENCE_MS,
  ).catch(() => {})
  const cleanUpMs = Math.round(performance.now() - idleAt)
  const state = { rig, clients, fenceFile }
  return { state, violations: await audit(state), skipped, cleanUpMs, counts: traffic.counts, faults: traffic.faults }
}
