import { setTimeout as sleep } from 'node:timers/promises'
import { startReceiver } from '../support/receiver.js'
import { times } from '../support/state.js'
import { until } from '../support/until.js'

const FAILS_EVERY = 50

/** Hears of every change to these collections, and now and then refuses one. */
export async function listen(t, instance, collections) {
  let count = 0
  const receiver = await startReceiver(t, (response) => response.writeHead(++count % FAILS_EVERY ? 204 : 500).end())
  return Object.assign(await receiver.subscribe(instance, { events: ['collection.changed'], collections }), {
    collections,
  })
}

/** Every committed version must have arrived as one event, and no other. */
export async function* auditEvents({ database, instances }, { got, unverified, collections }) {
  const isSent = async () => !(await database.query(`select from deliveries where status = 'pending' limit 1`)).length
  await until('all is delivered', async () => (await isSent()) || sleep(200, false)).catch(() => {})
  for (const body of unverified) yield `An event has a wrong signature: ${body}`
  for (const collection of collections) {
    const { version } = (await instances[0].get(`/collections/${collection}`)).body
    const own = new Map(
      got.filter(({ data }) => data.collection === collection).map(({ id, data }) => [id, data.version]),
    )
    const due = new Set(times(version, (index) => index + 1))
    for (const heard of own.values())
      if (!due.delete(heard)) yield `An event tells of a write that did not commit: version ${heard} of ${collection}`
    for (const missed of due) yield `No event tells of version ${missed} of ${collection}`
  }
}
