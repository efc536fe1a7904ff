import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { doesMainJob } from '../support/checkout.js'
import { databaseProcesses, serve, signalAll, spawnServe, tempFolder } from '../support/process.js'
import { until } from '../support/until.js'

const dataDir = await tempFolder(t)
const env = { SHEAF_DATA_DIR: dataDir, LANG: 'C', LC_ALL: 'C' }

t.test('a kill -9 during the first initdb is forgotten, and LANG=C still gives UTF-8', async (t) => {
  const first = spawnServe(t, env)
  await until('initdb is under way', async () => {
    const unfinished = (await readdir(dataDir)).find((name) => name.startsWith('postgres-unfinished-'))
    return (await readdir(join(dataDir, unfinished, 'data'))).includes('PG_VERSION')
  })
  await first.kill('SIGKILL')
  await doesMainJob(t, await serve(t, env))
  t.notMatch((await readdir(dataDir)).join(), /unfinished/)
})

t.test('acknowledged writes outlive every kind of kill', async (t) => {
  const kills = {
    'Sheaf alone': async (sheaf) => {
      await sheaf.kill('SIGKILL')
      await until('PostgreSQL has stopped', async () => (await databaseProcesses(dataDir)).length === 0)
    },
    'Sheaf, with PostgreSQL hanging on': async (sheaf) => {
      // Frozen, it cannot act on the request to stop, so the next start finds it there.
      const orphans = await databaseProcesses(dataDir)
      signalAll(orphans, 'SIGSTOP')
      await sheaf.kill('SIGKILL')
    },
    'Sheaf and PostgreSQL': async (sheaf) => {
      signalAll([sheaf.pid], 'SIGSTOP')
      signalAll(await databaseProcesses(dataDir), 'SIGKILL')
      await sheaf.kill('SIGKILL')
    },
  }
  let sheaf = await serve(t, env)
  for (const [name, kill] of Object.entries(kills)) {
    const file = await sheaf.upload('kept.txt', name)
    const id = await sheaf.collection([file.id])
    const { key } = sheaf
    await kill(sheaf)
    sheaf = await serve(t, env)
    t.equal(sheaf.key, key)
    t.match(await sheaf.document(id), [{ file: file.id }], name)
    t.equal((await sheaf.get(`/files/${file.id}/content`)).text, name)
  }

  const id = await sheaf.collection()
  signalAll(await databaseProcesses(dataDir), 'SIGKILL')
  await until('it answers again', async () => (await sheaf.get(`/collections/${id}`)).status === 200)
  await doesMainJob(t, sheaf)
})
