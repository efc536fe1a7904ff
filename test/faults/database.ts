import { appendFile, readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { serverProcesses } from '../../src/db/embedded/processes.js'
import { ownServer } from '../support/own-server.js'
import { signalAll } from '../support/process.js'
import { until } from '../support/until.js'

const nameOf = ({ folder }) => basename(folder)

function tune(server) {
  // The name marks its processes. The rest lets a standby come back at once, and find the log that it missed.
  const lines = [`cluster_name = '${nameOf(server)}'`, 'wal_retrieve_retry_interval = 50ms', 'wal_keep_size = 1GB']
  return appendFile(join(server.data, 'postgresql.conf'), `${lines.join('\n')}\n`)
}

/** A primary and a streaming standby that nothing else uses. `url` names both. */
export async function startDatabase(t) {
  let primary = await ownServer(t)
  let standby = await ownServer(t, primary)
  await Promise.all([tune(primary), tune(standby)])
  await standby.follow(primary)
  await Promise.all([primary.start(), standby.start()])
  return {
    url: `postgres://postgres@${primary.address},${standby.address}/postgres`,
    query: (statement) => primary.query(statement),

    async restart() {
      await primary.stop()
      await primary.start()
    },

    async crash() {
      const postmaster = Number.parseInt(await readFile(join(primary.data, 'postmaster.pid'), 'utf8'), 10)
      const children = () => serverProcesses({ name: nameOf(primary) })
      signalAll([postmaster, ...children()], 'SIGKILL')
      await primary.stop()
      await until('PostgreSQL is gone', () => {
        const left = children()
        signalAll(left, 'SIGKILL')
        return !left.length
      })
      await primary.start()
    },

    /** A primary that shuts down first hands its whole log to a standby that is streaming, so no commit is lost. */
    async failOver() {
      const streaming = `select from pg_stat_replication where state = 'streaming'`
      await until('the standby streams', async () => (await primary.query(streaming)).length)
      await primary.stop()
      ;[primary, standby] = [standby, primary]
      await standby.follow(primary)
      await Promise.all([standby.start(), primary.query('select pg_promote()')])
    },
  }
}
