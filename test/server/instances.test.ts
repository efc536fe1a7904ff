import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { doesMainJob } from '../support/checkout.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, ROOT, serve, spawnServe, tempFolder } from '../support/process.js'

t.test('of two that start at once on one embedded folder, one serves and the other says why not', async (t) => {
  const env = { SHEAF_DATA_DIR: await tempFolder(t) }
  const outcomes = await Promise.allSettled([serve(t, env), serve(t, env)])
  t.same(outcomes.map(({ status }) => status).sort(), ['fulfilled', 'rejected'])
  const winner = outcomes.find(({ value }) => value).value
  t.match(outcomes.find(({ reason }) => reason).reason.message, /exited with 1: sheaf: Another Sheaf/)

  const late = spawnServe(t, env)
  t.equal(await late.exited, 1)
  t.match(late.output.stderr, `Another Sheaf (process ${winner.pid}) is using the data folder ${env.SHEAF_DATA_DIR}.`)
  await doesMainJob(t, winner)
})

t.test('three that start at once on one outside database migrate it once and share one key', async (t) => {
  const database = await createDatabase()
  atEnd(t, database.drop)
  const env = { DATABASE_URL: database.url, SHEAF_DATA_DIR: await tempFolder(t) }
  const instances = await Promise.all([1, 2, 3].map(() => serve(t, env)))

  const sql = postgres(database.url, { max: 1 })
  atEnd(t, () => sql.end())
  const [table] = await sql`select schemaname, tablename from pg_tables where tablename like '%migrations'`
  const applied = await sql`select * from ${sql(table.schemaname)}.${sql(table.tablename)}`
  const journal = JSON.parse(await readFile(join(ROOT, 'drizzle/meta/_journal.json'), 'utf8'))
  t.equal(applied.length, journal.entries.length)

  const file = await instances[0].upload()
  const id = await instances[1].collection([file.id])
  t.match(await instances[2].document(id), [{ file: file.id }])

  await sql`insert into drizzle.sheaf_migrations (hash, created_at) values ('of a later release', ${Date.now()})`
  const older = spawnServe(t, env)
  t.not(await older.exited, 0)
  t.match(older.output.stderr, 'This database was written by a newer Sheaf.', 'and refuse it once it is newer')
})
