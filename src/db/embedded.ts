import { mkdir, stat } from 'node:fs/promises'
import { type AddressInfo, createServer } from 'node:net'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { prepareBinaries } from './embedded/binaries.js'
import {
  type Cluster,
  checkVersion,
  connectionUrl,
  initialise,
  locateCluster,
  readPidFile,
} from './embedded/cluster.js'
import { lockFolder } from './embedded/lock.js'
import { serverProcesses, stopLeftovers } from './embedded/processes.js'
import { launch, type Server } from './embedded/server.js'
import { claimFiles } from './embedded/user.js'

export interface Embedded {
  url: string
  stop(): Promise<void>
}

const PORT_ATTEMPTS = 3
const LONGEST_RESTART_DELAY_MS = 5000

/** Runs a private PostgreSQL with its data in `dataDir`, and keeps it running at one URL until `stop`. */
export async function startEmbedded(dataDir: string): Promise<Embedded> {
  if (process.platform === 'win32') {
    throw new Error('The embedded database needs Linux or macOS. Set DATABASE_URL, or run Sheaf under WSL.')
  }
  await mkdir(dataDir, { recursive: true, mode: 0o700 })
  const unlock = await lockFolder(resolve(dataDir))
  try {
    const cluster = await locateCluster(dataDir)
    const first = await startOnFreePort(cluster)
    const stopServer = keepRunning(first, () => start(cluster, first.port))
    const stop = async (): Promise<void> => {
      await stopServer()
      // A server that was killed a moment ago leaves its workers behind.
      await stopLeftovers(cluster)
    }
    let stopped: Promise<void> | undefined
    return { url: first.url, stop: () => (stopped ??= stop().finally(unlock)) }
  } catch (error) {
    await unlock()
    throw error
  }
}

/** The URL of the embedded PostgreSQL of `dataDir`, if it is running. */
export async function findEmbedded(dataDir: string): Promise<string | undefined> {
  if (!(await stat(dataDir).catch(() => undefined))) return undefined
  const cluster = await locateCluster(dataDir)
  const server = await readPidFile(cluster)
  if (!server?.isReady || !serverProcesses(cluster).includes(server.pid)) return undefined
  return connectionUrl(cluster, server.port)
}

async function start(cluster: Cluster, port: number): Promise<Server> {
  const exists = await checkVersion(cluster)
  await stopLeftovers(cluster)
  const user = await claimFiles(cluster.directory)
  const binaries = await prepareBinaries(cluster.name, user)
  try {
    if (!exists) await initialise(cluster, binaries.directory, user)
    const server = await launch(cluster, binaries.directory, user, port)
    return { ...server, exited: server.exited.then(binaries.release) }
  } catch (error) {
    await binaries.release()
    throw error
  }
}

async function startOnFreePort(cluster: Cluster): Promise<Server> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(cluster, await freePort())
    } catch (error) {
      // Another program can take the port between the probe and PostgreSQL's own bind.
      if (attempt === PORT_ATTEMPTS || !/could not create any TCP/.test(String(error))) throw error
    }
  }
}

function freePort(): Promise<number> {
  return new Promise((found, failed) => {
    const probe = createServer().once('error', failed)
    probe.listen(0, '127.0.0.1', () => {
      const { port } = probe.address() as AddressInfo
      probe.close(() => found(port))
    })
  })
}

/** Restarts the server whenever it exits. Returns the function that ends this and stops the server. */
function keepRunning(first: Server, restart: () => Promise<Server>): () => Promise<void> {
  const stopping = new AbortController()
  const { signal } = stopping
  let server = first
  const supervise = async (): Promise<void> => {
    let delay = 50
    while (true) {
      if (signal.aborted) server.shutDown()
      await server.exited
      await sleep(delay, undefined, { signal }).catch(() => {})
      if (signal.aborted) return
      try {
        server = await restart()
        delay = 50
      } catch (error) {
        process.emitWarning(`${(error as Error).message} Trying again.`)
        delay = Math.min(delay * 4, LONGEST_RESTART_DELAY_MS)
      }
    }
  }
  const supervising = supervise()
  return () => {
    stopping.abort()
    server.shutDown()
    return supervising
  }
}
