import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { sheaf, sheafJson } from '../backup/support.js'
import { startApp } from '../support/app.js'
import { tempFolder } from '../support/process.js'

const app = await startApp(t)
const env = app.environment

t.test('a key is created, listed and revoked beside a running service', async (t) => {
  const [first, second, hidden] = [await app.collection(), await app.collection(), await app.collection()]
  const limits = ['--collection', first, '--collection', second, '--expires-in', '3600', '--quota', '100']
  const made = await sheaf(env, 'keys', 'create', 'Trip form', '--access', 'write', ...limits)
  const client = app.as(made.stdout.trim())
  t.equal((await client.get(`/collections/${second}`)).status, 200)
  t.not((await client.get(`/collections/${hidden}`)).status, 200)

  const id = '-Vbegins-with-a-dash--'
  await app.sql`update keys set id = ${id}`
  const [listed, text] = await Promise.all([sheafJson(env, 'keys', 'list'), sheaf(env, 'keys', 'list')])
  t.strictSame(listed, (await app.get('/keys')).body)
  t.match(listed, [{ name: 'Trip form', access: 'write', collections: [first, second], quota: 100 }])
  t.equal(Date.parse(listed[0].expiresAt) - Date.parse(listed[0].createdAt), 3_600_000)
  t.match(text.stdout, /0\/100 +Trip form\n/)

  t.strictSame(await sheafJson(env, 'keys', 'revoke', id), { id, revoked: true })
  t.equal((await client.get(`/collections/${second}`)).status, 401)
})

t.test('bad input is refused with its cause', async (t) => {
  const nowhere = await tempFolder(t)
  const cases = [
    [env, 'create a', /--access/],
    [env, 'create a --access owner', /must be one of read, stage, write, admin/],
    [env, 'create a --access read --expires-in 1h', /--expires-in.* must be a whole number/],
    [env, 'create a --access read --collection absent', /no collection "absent"/],
    [env, 'create a --access stage', /must name its "collections"/],
    [env, 'revoke absent', /no key with that id/],
    [{ SHEAF_DATA_DIR: join(nowhere, 'typo') }, 'list', /no Sheaf data in .*typo/],
  ]
  await Promise.all(
    cases.map(async ([settings, args, stderr]) =>
      t.match(await sheaf(settings, 'keys', ...args.split(' ')), { code: 2, stdout: /^$/, stderr }, args),
    ),
  )
  t.strictSame((await app.get('/keys')).body, [])
  t.strictSame(await readdir(nowhere), [])
})
