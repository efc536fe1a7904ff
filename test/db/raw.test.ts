import { and, eq, inArray, placeholder, sql } from 'drizzle-orm'
import t from 'tap'
import { openDatabase } from '../../src/db/open.js'
import { prepared } from '../../src/db/prepared.js'
import { bare, fields, into } from '../../src/db/raw.js'
import { secrets } from '../../src/db/schema.js'
import { startApp } from '../support/app.js'

const app = await startApp(t)
const open = async (t, preparedStatements) => {
  const db = await openDatabase(app.environment.DATABASE_URL, {
    databaseConnections: 2,
    databaseTimeoutSeconds: 10,
    preparedStatements,
  })
  t.teardown(() => db.close())
  return db
}

t.test('names go into the text, and values stay values', async (t) => {
  const db = await open(t, true)
  const name = `"'; $1 --`
  for (const value of ['first', 'second'])
    await db.sql`insert into ${into(secrets, 'name', 'value')} values (${name}, ${value})
      on conflict (${bare(secrets.name)}) do update set ${bare(secrets.value)} = ${secrets.value} || excluded.${secrets.value}`
  const read = async (what, where) => [...(await db.sql`select ${what} from ${secrets} where ${where}`)]
  const isIt = eq(secrets.name, name)
  t.strictSame(await read(fields(secrets, 'value'), isIt), [{ value: 'firstsecond' }])
  t.strictSame(await read(secrets.name, isIt), [{ name }], 'one call site can be given other names')
  t.strictSame(await read(sql`${name}::text as echo`, isIt), [{ echo: name }], 'or none')
  const isListed = and(inArray(secrets.name, [name, 'other']), sql`${secrets.name} = any(${sql.param([name])}::text[])`)
  t.strictSame(await read(secrets.name, isListed), [{ name }], "drizzle's lists and arrays")
})

t.test('fragments are spliced in order, however many shapes a call site has', async (t) => {
  const db = await open(t, true)
  const sum = (count) => (count ? db.sql`${count}::int + (${sum(count - 1)})` : db.sql`0`)
  const read = (count) => db.sql`select ${'a'}::text as first, ${sum(count)} as total, ${sql`${'z'}::text`} as last`
  for (const count of [...Array(20).keys(), 3, 19, 0])
    t.strictSame([...(await read(count))], [{ first: 'a', total: (count * (count + 1)) / 2, last: 'z' }])
  t.equal(read(3).strings, read(3).strings, 'the driver meets the same template again')
})

const byName = prepared((orm) =>
  orm
    .select({ found: secrets.value })
    .from(secrets)
    .where(eq(secrets.name, placeholder('name'))),
)

for (const preparedStatements of [true, false])
  t.test(`a prepared query runs where it is told to, with preparedStatements ${preparedStatements}`, async (t) => {
    const db = await open(t, preparedStatements)
    const name = `uncommitted ${preparedStatements}`
    await db.transaction(async (tx) => {
      await tx.orm.insert(secrets).values({ name, value: 'here' })
      t.strictSame(await byName(db, { name }), [])
      t.strictSame(await byName(tx, { name }), [{ found: 'here' }])
      const kept = await tx.sql`select from pg_prepared_statements where statement like ${'select "value" from%'}`
      t.equal(kept.length, preparedStatements ? 1 : 0)
    })
  })
