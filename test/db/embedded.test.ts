import { spawn } from 'node:child_process'
import { chmod, mkdir, readdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { lockFolder } from '../../src/db/embedded/lock.js'
import { findEmbedded, startEmbedded } from '../../src/db/embedded.js'
import { succeed } from '../support/checkout.js'
import { atEnd, databaseProcesses, signalAll, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'

async function query(url, text) {
  const sql = postgres(url, { max: 1, connect_timeout: 5 })
  return sql.unsafe(text).finally(() => sql.end({ timeout: 0 }))
}

async function start(t, folder) {
  const server = await startEmbedded(folder)
  atEnd(t, server.stop)
  return server
}

// Longer than a socket's path may be, and awkward for a shell.
const dataDir = join(await tempFolder(t), `it's "é한" $HOME ${'x'.repeat(100)}`)
const pidFile = join(dataDir, 'postgres', 'postmaster.pid')
const holdsData = async (url) => (await query(url, 'select word from kept'))[0].word === 'é한'

t.test('a new server is private, durable and UTF-8', async (t) => {
  t.equal(await findEmbedded(dataDir), undefined)
  const { url, stop } = await start(t, dataDir)
  await query(url, `create table kept as select 'é한' as word`)
  const settings = Object.fromEntries((await query(url, 'show all')).map(({ name, setting }) => [name, setting]))
  t.has(settings, { listen_addresses: '127.0.0.1', unix_socket_directories: '', fsync: 'on', server_encoding: 'UTF8' })
  t.match(new URL(url).password, /^[0-9a-f]{48}$/)
  t.equal((await stat(join(dataDir, 'postgres', 'sheaf-password'))).mode & 0o777, 0o600)
  t.equal((await stat(dataDir)).mode & 0o777, 0o700)
  await t.rejects(query(url.replace(/:\w+@/, ':password@'), 'select 1'), { code: '28P01' })
  t.equal(await findEmbedded(dataDir), url)

  await stop()
  t.same(await databaseProcesses(dataDir), [])
  t.equal(await findEmbedded(dataDir), undefined)
  t.same((await readdir(dataDir)).sort(), ['postgres', 'postgres.log'])
})

t.test('it comes back at the same URL', async (t) => {
  const { url } = await start(t, dataDir)
  const postmaster = async () => Number.parseInt(await readFile(pidFile, 'utf8'), 10)
  for (const signal of ['SIGINT', 'SIGKILL']) {
    const before = await postmaster()
    signalAll([before], signal)
    await until('PostgreSQL is back', async () => (await postmaster()) !== before && (await findEmbedded(dataDir)))
    t.ok(await holdsData(url), `after ${signal}`)
  }
})

t.test('a stop in the middle of a restart leaves nothing running', async (t) => {
  const { stop } = await start(t, dataDir)
  const before = await databaseProcesses(dataDir)
  signalAll(before, 'SIGKILL')
  await until('a new process runs', async () => (await databaseProcesses(dataDir)).some((pid) => !before.includes(pid)))
  await stop()
  t.same(await databaseProcesses(dataDir), [])
})

t.test('a stale pid file that names a live program neither blocks the start nor harms the program', async (t) => {
  const { uid, gid } = await stat(join(dataDir, 'postgres'))
  const bystander = spawn('sleep', ['120'], { uid, gid, cwd: '/' })
  atEnd(t, () => bystander.kill())
  await writeFile(pidFile, `${bystander.pid}\n${dataDir}\n0\n1\n\n\n\nready\n`)
  t.equal(await findEmbedded(dataDir), undefined)
  t.ok(await holdsData((await start(t, dataDir)).url))
  t.same([bystander.exitCode, bystander.signalCode], [null, null])
})

t.test('a copy of a running folder starts beside the original', async (t) => {
  const original = await start(t, dataDir)
  const before = await readFile(pidFile, 'utf8')
  const copy = join(await tempFolder(t), 'copy')
  await mkdir(copy)
  await succeed(['cp', '-R', join(dataDir, 'postgres'), copy])
  await chmod(join(copy, 'postgres'), 0o755)
  t.ok(await holdsData((await start(t, copy)).url))
  t.ok(await holdsData(original.url))
  t.equal(await readFile(pidFile, 'utf8'), before)
})

t.test('a folder that it cannot use is refused by name and left alone', async (t) => {
  const folder = await tempFolder(t)
  await mkdir(join(folder, 'postgres'))
  await writeFile(join(folder, 'postgres', 'notes.txt'), 'mine')
  await t.rejects(startEmbedded(folder), /postgres is not a PostgreSQL data directory/)
  await writeFile(join(folder, 'postgres', 'PG_VERSION'), '16\n')
  await t.rejects(startEmbedded(folder), /holds data of PostgreSQL 16, but this Sheaf embeds PostgreSQL 18/)
  t.same((await readdir(folder, { recursive: true })).sort(), ['postgres', 'postgres/PG_VERSION', 'postgres/notes.txt'])
})

t.test('of four that lock a folder at once, exactly one wins', async (t) => {
  const folder = await tempFolder(t)
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => lockFolder(folder)))
  const winners = outcomes.filter(({ status }) => status === 'fulfilled')
  t.equal(winners.length, 1)
  for (const { value: unlock } of winners) await unlock()
  t.same(await readdir(folder), [])
})
