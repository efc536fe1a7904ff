import { once } from 'node:events'
import { readdir } from 'node:fs/promises'
import { request } from 'node:http'
import t from 'tap'
import { databaseProcesses, serve, signalAll, spawnServe, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'

const dataDir = await tempFolder(t)

/** An upload that the server has begun to handle, with its body still to come. */
async function beginUpload(sheaf) {
  const upload = request(`${sheaf.url}/files?name=slow.txt`, {
    method: 'POST',
    headers: { authorization: `Bearer ${sheaf.key}`, 'content-length': 4, expect: '100-continue' },
  })
  await once(upload, 'continue')
  upload.write('sl')
  return upload
}

t.test('SIGTERM during the first start ends it cleanly', async (t) => {
  const sheaf = spawnServe(t, { SHEAF_DATA_DIR: dataDir })
  await until('the database is being made', async () =>
    (await readdir(dataDir)).some((name) => name.startsWith('postgres')),
  )
  t.equal(await sheaf.kill('SIGTERM'), 0)
  t.same(await databaseProcesses(dataDir), [])
  t.notMatch((await readdir(dataDir)).join(), /lock|unfinished/)
})

t.test('Ctrl-C lets a running upload commit before PostgreSQL stops', async (t) => {
  const sheaf = await serve(t, { SHEAF_DATA_DIR: dataDir })
  const upload = await beginUpload(sheaf)
  // A terminal signals the whole process group.
  signalAll([-sheaf.pid], 'SIGINT')
  await until('it is stopping', () => sheaf.output.stdout.includes('Stopping'))
  const [response] = await once(upload.end('ow'), 'response')
  t.equal(response.resume().statusCode, 201)
  t.equal(await sheaf.exited, 0)
  t.same(await databaseProcesses(dataDir), [])
})

t.test('a later signal does not wait for a stalled client', async (t) => {
  const sheaf = await serve(t, { SHEAF_DATA_DIR: dataDir })
  const upload = await beginUpload(sheaf)
  upload.on('error', () => {})
  const repeating = setInterval(() => sheaf.kill('SIGINT'), 200)
  t.equal(await sheaf.exited.finally(() => clearInterval(repeating)), 1)
  t.ok(await until('PostgreSQL has stopped', async () => (await databaseProcesses(dataDir)).length === 0))
})
