import { once } from 'node:events'
import { readFile, writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { succeed } from '../support/checkout.js'
import { createDatabase } from '../support/postgres.js'
import { atEnd, ROOT, run, SHEAF, serve, spawnServe, tempFolder } from '../support/process.js'

const database = await createDatabase()
atEnd(t, database.drop)

async function listener(t) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  atEnd(t, () => server.close())
  return server
}

t.test('--version, --help and an unknown command', async (t) => {
  const { version } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8'))
  t.equal(await succeed([...SHEAF, '--version']), `${version}\n`)
  t.match(await succeed([...SHEAF, '--help']), /Usage: sheaf[\s\S]*serve/)
  t.match(await run([...SHEAF, 'serv']), { code: 1, stderr: /unknown command 'serv'/ })
})

t.test('a failed start is one line that names the cause', async (t) => {
  const folder = await tempFolder(t)
  await writeFile(join(folder, 'file'), '')
  const busy = (await listener(t)).address().port
  const closed = await listener(t)
  const unreachable = `postgres://sheaf:hunter2@127.0.0.1:${closed.address().port}/sheaf`
  closed.close()
  const failures = [
    [{ PORT: 'eighty' }, /PORT must be/],
    [{ SHEAF_MAX_FILE_BYTES: '5 potatoes' }, /SHEAF_MAX_FILE_BYTES must be/],
    [{ DATABASE_URL: 'mysql://sheaf:hunter2@127.0.0.1/sheaf' }, /DATABASE_URL must be/],
    [{ PORT: String(busy) }, new RegExp(`Port ${busy} .* in use. Set PORT`)],
    [{ DATABASE_URL: unreachable }, /DATABASE_URL.*ECONNREFUSED/],
    [{ DATABASE_URL: database.url.replace(/sheaf_test_\w+/, '$&_missing') }, /DATABASE_URL.*does not exist/],
    [{ SHEAF_DATA_DIR: join(folder, 'file', 'data') }, /file\/data.*not a folder/],
  ]
  for (const [env, cause] of failures) {
    const sheaf = spawnServe(t, { DATABASE_URL: database.url, SHEAF_DATA_DIR: folder, ...env })
    t.equal(await sheaf.exited, 1)
    t.match(sheaf.output.stderr, /^sheaf: .*\n$/)
    t.match(sheaf.output.stderr, cause)
    t.notMatch(sheaf.output.stderr + sheaf.output.stdout, 'hunter2')
  }
})

t.test('the curl line of the start message works when pasted, and the key is never printed', async (t) => {
  const dataDir = join(await tempFolder(t), `it's "my" $data`)
  const database = await createDatabase()
  atEnd(t, database.drop)
  for (const env of [{}, { SHEAF_ADMIN_KEY: 'a-key-of-my-own-0123456789' }]) {
    const sheaf = await serve(t, { DATABASE_URL: database.url, SHEAF_DATA_DIR: dataDir, ...env })
    const { stdout } = sheaf.output
    t.match(stdout, dataDir)
    t.match(stdout, `${sheaf.url}/docs`)
    const file = JSON.parse(await succeed(['sh', '-c', /curl .*/.exec(stdout)[0]], { env: { ...env, no_proxy: '*' } }))
    t.equal((await sheaf.get(file.url)).text, 'Hello')
    t.equal(await sheaf.kill(), 0)
    t.notMatch(sheaf.output.stdout + sheaf.output.stderr, sheaf.key)
  }
})
