import { type ChildProcess, spawn } from 'node:child_process'
import { chmod, open, readFile, rename, stat } from 'node:fs/promises'
import type { Socket } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Cluster, connectionUrl, readPidFile } from './cluster.js'
import { spawnFor, type User } from './user.js'

export interface Server {
  url: string
  port: number
  exited: Promise<void>
  shutDown(): void
}

const LOG_ROTATION_BYTES = 1024 * 1024

const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  fsync: 'on',
  synchronous_commit: 'on',
  // On macOS, a plain fsync leaves the data in the drive's cache.
  ...(process.platform === 'darwin' && { wal_sync_method: 'fsync_writethrough' }),
  max_connections: 200,
  shared_buffers: '256MB',
  max_wal_size: '2GB',
  random_page_cost: 1.1,
  jit: 'off',
  // Parallel queries need more of /dev/shm than a container has.
  max_parallel_workers_per_gather: 0,
  log_checkpoints: 'off',
  // Failed statements and their details can hold keys and users' text.
  log_min_error_statement: 'panic',
  log_error_verbosity: 'terse',
}

/** Starts PostgreSQL and waits until it takes connections, however long its recovery lasts. */
export async function launch(cluster: Cluster, binaries: string, user: User, port: number): Promise<Server> {
  const url = await connectionUrl(cluster, port)
  // PostgreSQL refuses a directory that others can read, as a careless copy leaves it.
  await chmod(cluster.directory, 0o700)
  const logFile = join(cluster.dataDir, 'postgres.log')
  if (((await stat(logFile).catch(() => undefined))?.size ?? 0) > LOG_ROTATION_BYTES) {
    await rename(logFile, `${logFile}.old`)
  }
  const log = await open(logFile, 'a', 0o600)
  const logStart = (await log.stat()).size
  const options = Object.entries({ cluster_name: cluster.name, port, ...SETTINGS }).map(([k, v]) => `--${k}=${v}`)
  const child = spawnFor(
    cluster.directory,
    user,
    join(binaries, 'postgres'),
    (path) => [...options, '-D', path],
    log.fd,
  )
  let ending: string | undefined
  const exited = new Promise<void>((resolve) => {
    const end = (reason: string): void => {
      ending = reason
      resolve()
    }
    child.on('error', (error) => end(error.message))
    child.once('exit', (code, signal) => end(`it ended with ${signal ?? `code ${code}`}`))
  })
  stopWithThisProcess(child)
  await log.close()

  while (ending === undefined) {
    const state = await readPidFile(cluster)
    if (state?.isReady && state.pid === child.pid) {
      child.unref()
      const shutDown = (): void => {
        child.ref()
        child.kill('SIGINT')
      }
      return { url, port, exited, shutDown }
    }
    await sleep(10)
  }
  const written = (await readFile(logFile)).subarray(logStart).toString()
  const reason = /(?:FATAL|PANIC): +(.*)/.exec(written)?.[1] ?? ending
  throw new Error(`The embedded PostgreSQL did not start: ${reason}. See ${logFile}.`)
}

/** A shell waits on a pipe from this process, so the server is stopped even when this process is killed outright. */
function stopWithThisProcess(server: ChildProcess): void {
  if (server.pid === undefined) return
  const watcher = spawn('/bin/sh', ['-c', 'read line; kill -INT "$0"', String(server.pid)], {
    cwd: '/',
    env: {},
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  })
  // Without the watcher, the next start ends the orphan.
  watcher.on('error', () => {}).unref()
  ;(watcher.stdin as Socket | null)?.unref()
  server.once('exit', () => watcher.kill('SIGKILL'))
}
