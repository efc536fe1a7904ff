import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { backUp } from '../../src/backup/backup.js'
import { storageOf, withDatabase } from '../../src/backup/installation.js'
import { openBackup, restore } from '../../src/backup/restore.js'
import { verify } from '../../src/backup/verify.js'
import { readSettings } from '../../src/server/settings.js'
import { sheafJson } from '../backup/support.js'
import { atEnd, ROOT, tempFolder } from '../support/process.js'
import { names } from '../support/state.js'
import { emptyDatabase, startAt } from './support.js'

const { signal } = new AbortController()
const THEIRS = `create table public.files (id text primary key); insert into public.files values ('theirs');
  create schema drizzle; create table drizzle.__drizzle_migrations (id int)`
const RELEASED = `${await readFile(join(ROOT, 'drizzle/0000_init.sql'), 'utf8')};
  create schema if not exists drizzle;
  create table drizzle.sheaf_migrations (id serial primary key, hash text not null, created_at bigint);
  insert into drizzle.sheaf_migrations (hash, created_at) values ('', 1797749295993);`

const schemasOf = async (sql, table) =>
  (await sql`select schemaname from pg_tables where tablename = ${table} order by 1`).map((row) => row.schemaname)

async function stores(t, app) {
  const id = await app.collection([(await app.upload('a.txt')).id])
  t.strictSame(names(await app.document(id)), ['a.txt'])
  return id
}

t.test("beside another application's tables", async (t) => {
  const { at, sql } = await emptyDatabase(t)
  await sql.unsafe(THEIRS)
  await t.rejects(startAt(t, at()), /schema "public": relation "files" already exists.*\?schema=/)
  t.same(await schemasOf(sql, 'sheaf_migrations'), [])

  const odd = `Ö "x", $&.'y\\`
  const apps = []
  for (const query of [
    'schema=a',
    'search_path=B,public',
    'options=-c%20search_path%3Dc',
    `schema=${encodeURIComponent(odd)}`,
  ]) {
    const app = await startAt(t, at(query))
    apps.push({ ...app, id: await stores(t, app) })
  }
  for (const table of ['links', 'sheaf_migrations']) t.same(await schemasOf(sql, table), ['a', 'b', 'c', odd])
  t.equal((await apps[0].get(`/collections/${apps[1].id}`)).status, 404)
  t.same([...(await sql`select id from public.files`)], [{ id: 'theirs' }])
  t.equal((await sql`select from pg_constraint where confrelid = 'public.files'::regclass`).length, 0)
  await t.rejects(startAt(t, at()), /has a Sheaf in the schema "a"/, 'a URL that has lost its schema')

  await t.test('the commands work there, while the others run', async (t) => {
    const { env, id } = apps[3]
    const folder = join(await tempFolder(t), 'backup')
    const source = readSettings(env)
    await withDatabase(source, async (db) => backUp(db, await storageOf(source), folder, signal))
    const idle = await startAt(t, at('schema=copy'))
    const target = readSettings(idle.env)
    const inTarget = (work) => withDatabase(target, async (db) => work(db, await storageOf(target)))
    const restoring = () =>
      inTarget(async (db, storage) => restore(db, storage, await openBackup(folder, signal), signal))
    await t.rejects(restoring(), /A Sheaf is running/)
    await idle.service.close()
    await restoring()
    t.has(await inTarget((db, storage) => verify(db, storage, signal)), { ok: true, files: 1 })
    t.strictSame(names(await (await startAt(t, '', idle.env)).document(id)), ['a.txt'])
    await sheafJson(idle.env, 'keys', 'create', 'made', '--access', 'read')
    t.equal((await sql`select from copy.keys`).length, 1)
  })
})

t.test('a role with a search path, which may create no schema', async (t) => {
  const { url, sql, name } = await emptyDatabase(t)
  await sql.unsafe(`${RELEASED} create role ${name} login password 'secret';
    create schema own authorization ${name}; alter role ${name} set search_path = own, public`)
  atEnd(t, () => sql.unsafe(`drop owned by ${name} cascade; drop role ${name}`))
  const limited = Object.assign(new URL(url), { username: name, password: 'secret' })
  await stores(t, await startAt(t, limited.href))
  t.same(await schemasOf(sql, 'sheaf_migrations'), ['drizzle', 'own'])
  limited.searchParams.set('schema', 'missing')
  await t.rejects(startAt(t, limited.href), /schema "missing": permission denied/)
})

t.test('a released installation stays where it is', async (t) => {
  const { at, sql } = await emptyDatabase(t)
  await sql.unsafe(RELEASED)
  const app = await startAt(t, at('search_path=sheaf,public'))
  const id = await stores(t, app)
  const named = await startAt(t, '', { ...app.env, DATABASE_URL: at('schema=public') })
  t.equal((await named.get(`/collections/${id}`)).status, 200)
  await t.rejects(startAt(t, at('schema=sheaf')), /has a Sheaf in the schema "public", and none in "sheaf"/)
  t.same(await schemasOf(sql, 'sheaf_migrations'), ['drizzle'])
  await stores(t, await startAt(t, at('schema=sheaf'), { SHEAF_DATABASE_SHARED: 'true' }))
  t.same(await schemasOf(sql, 'links'), ['public', 'sheaf'])
})

t.test("one that was released into a schema lets go of the other application's table", async (t) => {
  const { at, sql } = await emptyDatabase(t)
  await sql.unsafe(`${THEIRS}; create schema sheaf; set search_path = sheaf; ${RELEASED}`)
  await stores(t, await startAt(t, at('search_path=sheaf')))
  t.same(await schemasOf(sql, 'sheaf_migrations'), ['drizzle'])
  t.equal((await sql`select from pg_constraint where confrelid = 'public.files'::regclass`).length, 0)
})
