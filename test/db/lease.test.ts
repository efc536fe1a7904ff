import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { savepoint } from '../../src/db/connection.js'
import { openDatabase } from '../../src/db/open.js'
import { readSettings } from '../../src/server/settings.js'
import { startApp } from '../support/app.js'
import { atEnd } from '../support/process.js'
import { checkFrozenInstance } from './support.js'

const app = await startApp(t)

t.test('a frozen instance loses its locks', (t) => checkFrozenInstance(t, app, app.environment))

t.test('a live instance keeps them, however long it works', async (t) => {
  const settings = readSettings({ SHEAF_FROZEN_SECONDS: '2' })
  const [service, command] = await Promise.all(
    [true, false].map((isService) => openDatabase(app.environment.DATABASE_URL, settings, { isService })),
  )
  atEnd(t, () => Promise.all([service.close(), command.close()]))
  const pause = () => sleep(4500)
  const failAndPause = (tx) => savepoint(tx, ({ sql }) => sql`select 1 / 0`.catch(pause)).catch(() => {})
  await Promise.all([
    t.resolves(service.transaction(pause), 'in Node'),
    t.resolves(service.atOneMoment(pause), 'in a snapshot'),
    t.resolves(
      service.transaction(({ sql }) => sql`select pg_sleep(4.5)`),
      'in PostgreSQL',
    ),
    t.resolves(service.transaction(failAndPause), 'in a savepoint that has failed'),
    t.resolves(command.transaction(pause), 'as a command'),
  ])
})
