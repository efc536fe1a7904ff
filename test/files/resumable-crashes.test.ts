import { randomBytes } from 'node:crypto'
import t from 'tap'
import { diskStore } from '../faults/stores.js'
import { startApp } from '../support/app.js'
import { serve, tempFolder } from '../support/process.js'
import { rawConnection } from '../support/socket.js'
import { isProblem } from '../support/state.js'
import { add, becameFile, begin, idOf, MiB, offsetOf, sendByTus, TUS_BYTES } from '../support/tus.js'
import { until } from '../support/until.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const bytes = randomBytes(9 * MiB)
const resume = (at, path, source) => sendByTus(at, source, { endpoint: null, uploadUrl: at.url + path })

t.test('SIGKILL in the middle of a request', async (t) => {
  const doomed = await serve(t, { ...app.environment, SHEAF_LOG_LEVEL: 'info' })
  const path = await begin(doomed, bytes.length)
  const connection = await rawConnection(t, doomed)
  connection.send('PATCH', path, { headers: { ...TUS_BYTES, 'upload-offset': 0, 'content-length': bytes.length } })
  connection.socket.write(bytes.subarray(0, 6 * MiB))
  await until('a block is recorded', () => offsetOf(doomed, path))
  await doomed.kill('SIGKILL')
  t.notMatch(doomed.output.stdout + doomed.output.stderr, idOf(path), 'the log does not hold the id')
  t.ok((await offsetOf(app, path)) >= 4 * MiB)
  await becameFile(t, app, await resume(app, path, bytes), bytes)
})

t.test("SIGKILL between the last byte and the file's creation", async (t) => {
  const doomed = await serve(t, app.environment)
  const path = await begin(doomed, 1000)
  const whole = bytes.subarray(0, 1000)
  await app.sql.begin(async (blocker) => {
    await blocker`lock table files in share mode`
    const sending = add(doomed, path, 0, whole).catch(() => 'lost')
    await until(
      'the file is being made',
      async () => (await blocker`select from pg_locks where relation = 'files'::regclass and not granted`).length,
    )
    await doomed.kill('SIGKILL')
    t.equal(await sending, 'lost')
  })
  t.equal((await app.get(`/files/${idOf(path)}`)).status, 404)
  await becameFile(t, app, await resume(app, path, whole), whole)
})

t.test('a full disk is 507, and the upload goes on once there is room', async (t) => {
  const dataDir = `${await tempFolder(t)}/small`
  const { whyNotSmall } = await diskStore(t, dataDir)
  if (whyNotSmall) return t.pass('a full disk', { skip: whyNotSmall })
  const small = await startApp(t, { SHEAF_DATA_DIR: dataDir })
  const ballast = await small.upload('ballast', Buffer.alloc(58 * MiB))
  const path = await begin(small, bytes.length)
  isProblem(t, await add(small, path, 0, bytes), 507)
  t.ok((await offsetOf(small, path)) >= 4 * MiB, 'what fitted is kept')
  await small.request('DELETE', `/files/${ballast.id}`)
  await small.service.sweep()
  await becameFile(t, small, await resume(small, path, bytes), bytes)
})
