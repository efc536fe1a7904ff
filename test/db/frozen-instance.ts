import { EventEmitter, once } from 'node:events'
import { lockCollection } from '../../src/collections/locks.js'
import { databaseOutage } from '../../src/db/errors.js'
import { openDatabase } from '../../src/db/open.js'
import { readSettings } from '../../src/server/settings.js'

// Run by lease.test.ts. It locks a collection in each of several transactions, and stops itself in the middle of all.

const database = await openDatabase(process.env.DATABASE_URL, readSettings(process.env), { isService: true })
const signals = new EventEmitter()
const thawed = once(signals, 'thaw')

const places = {
  idle: (_sql, arrive) => arrive(),
  async cursor(sql, arrive) {
    for await (const _ of sql`select generate_series(1, 2)`.cursor(1)) await arrive()
  },
  sending: (sql, arrive) => Promise.all([sql`select pg_sleep(0.5), repeat('x', 20000000)`.execute(), arrive()]),
}

let toArrive = Object.keys(places).length
function arrive() {
  if (!--toArrive)
    setTimeout(() => {
      process.stdout.write('freezing\n')
      process.kill(process.pid, 'SIGSTOP')
      signals.emit('thaw')
    }, 50)
  return thawed
}

const outcomes = Object.entries(places).map(([id, stay]) =>
  database
    .transaction(async (tx) => {
      await lockCollection(tx, id)
      await stay(tx.sql, arrive)
    })
    .then(
      () => 'committed',
      (error) => databaseOutage(error)?.status ?? String(error),
    ),
)
const statuses = await Promise.all(outcomes)
await database.transaction((tx) => lockCollection(tx, 'idle'))
process.stdout.write(`${statuses.join(' ')} recovered\n`)
await database.close()
