import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { signalAll } from '../support/process.js'
import { FROZEN_SECONDS } from './rig.js'

/** The 2 s that the manual allows for another instance to end it, and time for the writers that queued up meanwhile. */
const GRACE_MS = 3000

/** The instance is in a transaction that has locked a collection's row, and it is the instance's turn to speak. */
async function isInsideCommit({ database }, { name }) {
  const holders = await database.query(`
    select from pg_stat_activity join collections on collections.xmax = backend_xid
    where application_name = '${name}' and wait_event = 'ClientRead'`)
  return holders.length > 0
}

/** Stops an instance inside a commit, and wakes it once the other has taken a write to every collection. */
export async function freeze({ rig, traffic, clients, random, repeatUntil, violations }) {
  const [frozen, other] = random.shuffled(rig.instances)
  const signal = (name) => signalAll([frozen.pid], name)
  let frozenAt = 0
  async function tryToCatch() {
    signal('SIGSTOP')
    const stoppedAt = performance.now()
    // A commit that was sent just before must have ended by the second look.
    if ((await isInsideCommit(rig, frozen)) && (await sleep(50, true)) && (await isInsideCommit(rig, frozen)))
      frozenAt = stoppedAt
    else signal('SIGCONT')
  }
  try {
    await repeatUntil(() => frozenAt, 'the instance was caught inside a commit', tryToCatch)
    const oneEach = new Map(clients.map((client) => [client.collection, client]))
    const writes = [...oneEach.values()].map(async ({ document, fence }) => {
      const json = [{ op: 'add', path: `/name=${fence}/meta/probe`, value: frozenAt }]
      const answer = await traffic.insist(random, 'PATCH', document, { json, instance: other })
      assert.equal(answer.status, 200, answer.text)
    })
    await Promise.all(writes)
    const tookMs = Math.round(performance.now() - frozenAt)
    traffic.noteLongest('ms that a frozen instance held up a collection, at most', tookMs)
    if (tookMs > FROZEN_SECONDS * 1000 + GRACE_MS)
      violations.push(`A frozen instance held up a collection for ${tookMs} ms`)
  } finally {
    signal('SIGCONT')
  }
}
