import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFile, chmod, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import postgres from 'postgres'
import { prepareBinaries } from '../../src/db/embedded/binaries.js'
import { claimFiles } from '../../src/db/embedded/user.js'
import { atEnd, tempFolder } from './process.js'
import { freePort } from './programs.js'
import { until } from './until.js'

const execute = promisify(execFile)

/** A stopped PostgreSQL that a test may configure, stop and copy. `original` makes it a cold copy of that one. */
export async function ownServer(t, original) {
  const folder = await tempFolder(t)
  const data = join(folder, 'data')
  await chmod(folder, 0o777)
  const user = await claimFiles(data)
  const binaries = await prepareBinaries(`sheaf-test-${folder.slice(-6)}`, user)
  atEnd(t, binaries.release)
  const asOwner = { ...user, cwd: '/', env: { LC_ALL: 'C', PATH: process.env.PATH } }
  if (original) await execute('cp', ['-Rp', original.data, data], asOwner)
  else
    await execute(join(binaries.directory, 'initdb'), ['-NE', 'UTF8', '-U', 'postgres', '-A', 'trust', data], asOwner)
  const port = await freePort()
  let running: { child: ReturnType<typeof spawn>; exited: Promise<unknown> } | undefined
  const server = {
    data,
    folder,
    port,
    address: `127.0.0.1:${port}`,
    async query(statement) {
      const sql = postgres({ host: folder, port, user: 'postgres', max: 1, fetch_types: false, onnotice: () => {} })
      return sql.unsafe(statement).finally(() => sql.end())
    },
    async write(name, content) {
      await writeFile(join(data, name), content, { mode: 0o600 })
      if (user) await execute('chown', [`${user.uid}`, join(data, name)])
    },
    async start() {
      const options = ['-D', data, '-p', `${port}`, '-k', folder, '-h', '127.0.0.1', '-F']
      const child = spawn(join(binaries.directory, 'postgres'), options, { ...asOwner, stdio: 'ignore' })
      running = { child, exited: once(child, 'exit') }
      await until('PostgreSQL answers', () => server.query('select'))
    },
    async stop() {
      running?.child.kill('SIGINT')
      await running?.exited
    },
    /** From its next start, it is a standby of `primary`. */
    async follow(primary) {
      await server.write('standby.signal', '')
      const source = `host=127.0.0.1 port=${primary.port} user=postgres`
      await appendFile(join(data, 'postgresql.conf'), `primary_conninfo = '${source}'\n`)
    },
    async configure(name, value) {
      await server.query(`alter system set ${name} = '${value}'`)
      await server.query('select pg_reload_conf()')
      await until(`${name} is set`, async () => (await server.query(`show ${name}`))[0][name] === value)
    },
  }
  atEnd(t, server.stop)
  return server
}
