import { spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { rm, statfs, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { findEmbedded } from '../../src/db/embedded.js'
import { atEnd, tempFolder } from '../support/process.js'
import { append, isProblem } from '../support/state.js'
import { until } from '../support/until.js'
import { startAt } from './support.js'

const MiB = 2 ** 20

t.test("the database's disk fills up", async (t) => {
  const disk = await tempFolder(t)
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=100m', 'tmpfs', disk]).status !== 0)
    return t.pass('needs the right to mount a tmpfs', { skip: true })
  atEnd(t, () => spawnSync('umount', ['--lazy', disk]))
  const shared = { SHEAF_STORAGE: await tempFolder(t), SHEAF_MAX_META_BYTES: '1MiB' }
  const embedded = await startAt(t, '', { ...shared, SHEAF_DATA_DIR: disk })
  const url = await findEmbedded(disk)
  const outside = await startAt(t, url, shared)
  const file = await embedded.upload()
  const id = await embedded.collection([file.id])
  const write = (app) =>
    app.patch(id, [append({ file: file.id, meta: { text: randomBytes(200_000).toString('hex') } })])
  const filler = join(disk, 'filler')
  async function leaveFree(bytes) {
    await rm(filler, { force: true })
    const { bavail, bsize } = await statfs(disk)
    await writeFile(filler, Buffer.alloc(bavail * bsize - bytes))
  }

  await leaveFree(0)
  isProblem(t, await write(outside), 507, 'a table cannot grow')
  t.equal((await outside.document(id)).length, 1)

  await leaveFree(10 * MiB)
  const sql = postgres(url, { max: 1 })
  const toSegmentEnd = sql`${16 * MiB}::int - (pg_current_wal_insert_lsn() - '0/0')::bigint % ${16 * MiB}::int`
  await sql`select pg_logical_emit_message(true, 'padding', repeat('x', (${toSegmentEnd} - 200000)::int))`
  await sql.end()
  isProblem(t, await write(embedded), 507, 'the embedded database is spared')
  t.equal((await embedded.document(id)).length, 1)
  isProblem(t, await write(outside), 507, 'the log cannot grow')

  await rm(filler)
  await until('the database is back', async () => (await embedded.get('/ready')).status === 200)
  t.equal((await embedded.document(id)).length, 1)
  await until('writes work', async () => (await write(embedded)).status === 200)
})
