import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { chown, mkdtemp, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { majorVersion } from './binaries.js'
import { spawnFor, type User } from './user.js'

export interface Cluster {
  dataDir: string
  /** PostgreSQL's own data directory. */
  directory: string
  /** Shows in the title of each of the server's processes. It follows a moved folder, and differs for a copy. */
  name: string
}

const ROLE = 'sheaf'
const PASSWORD_FILE = 'sheaf-password'
const UNFINISHED_PREFIX = 'postgres-unfinished-'

export async function locateCluster(folder: string): Promise<Cluster> {
  const dataDir = resolve(folder)
  const { dev, ino } = await stat(dataDir, { bigint: true })
  return { dataDir, directory: join(dataDir, 'postgres'), name: `sheaf-${dev}-${ino}` }
}

async function readIfPresent(cluster: Cluster, name: string): Promise<string | undefined> {
  try {
    return await readFile(join(cluster.directory, name), 'utf8')
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ENOENT') return undefined
    if (code !== 'EACCES') throw error
    throw new Error(`${cluster.directory} belongs to another user. Run Sheaf as before, or chown -R the data folder.`)
  }
}

/** Whether the cluster exists. Refuses one that this PostgreSQL cannot open. */
export async function checkVersion(cluster: Cluster): Promise<boolean> {
  const found = (await readIfPresent(cluster, 'PG_VERSION'))?.trim()
  if (found === undefined) {
    if ((await readdir(cluster.directory).catch(() => [])).length === 0) return false
    throw new Error(`${cluster.directory} is not a PostgreSQL data directory: it has no PG_VERSION file.`)
  }
  const expected = majorVersion()
  if (found === expected) return true
  throw new Error(
    `${cluster.directory} holds data of PostgreSQL ${found}, but this Sheaf embeds PostgreSQL ${expected}. ` +
      `Convert it with pg_upgrade, or serve it with PostgreSQL ${found} and set DATABASE_URL.`,
  )
}

export async function hasCluster(dataDir: string): Promise<boolean> {
  return existsSync(dataDir) && checkVersion(await locateCluster(dataDir))
}

/** Creates the cluster aside and renames it into place, so a kill at any moment leaves all of it or none. */
export async function initialise(cluster: Cluster, binaries: string, user: User): Promise<void> {
  for (const name of await readdir(cluster.dataDir)) {
    if (name.startsWith(UNFINISHED_PREFIX)) await discard(join(cluster.dataDir, name))
  }
  const scratch = await mkdtemp(join(cluster.dataDir, UNFINISHED_PREFIX))
  try {
    const password = join(scratch, PASSWORD_FILE)
    await writeFile(password, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600, flush: true })
    if (user) for (const path of [password, scratch]) await chown(path, user.uid, user.gid)
    await runInitdb(scratch, binaries, user)
    await rename(password, join(scratch, 'data', PASSWORD_FILE))
    await syncDirectory(join(scratch, 'data'))
    await rename(join(scratch, 'data'), cluster.directory)
    await syncDirectory(cluster.dataDir)
  } finally {
    await discard(scratch)
  }
}

// The initdb of a killed Sheaf may still be writing there. It fails once its files are gone.
const discard = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 10 })

async function runInitdb(scratch: string, binaries: string, user: User): Promise<void> {
  const args = (path: string): string[] => [
    `--pgdata=${path}/data`,
    `--pwfile=${path}/${PASSWORD_FILE}`,
    `--username=${ROLE}`,
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    // The built-in provider sorts alike on every machine, so the folder can move.
    '--locale=C',
    '--locale-provider=builtin',
    '--builtin-locale=C.UTF-8',
  ]
  const initdb = spawnFor(scratch, user, join(binaries, 'initdb'), args, 'pipe')
  let complaint = ''
  initdb.stderr?.on('data', (chunk) => {
    complaint += chunk
  })
  const [code, signal] = await once(initdb, 'close')
  if (code !== 0) throw new Error(`The embedded database could not be created: ${complaint.trim() || signal}`)
}

async function syncDirectory(path: string): Promise<void> {
  const handle = await open(path, 'r')
  await handle.sync().finally(() => handle.close())
}

export async function connectionUrl(cluster: Cluster, port: number): Promise<string> {
  const password = (await readIfPresent(cluster, PASSWORD_FILE))?.trim()
  if (!password) throw new Error(`The database password is missing: restore ${join(cluster.directory, PASSWORD_FILE)}.`)
  return `postgres://${ROLE}:${encodeURIComponent(password)}@127.0.0.1:${port}/postgres?sslmode=disable`
}

export async function readPidFile(
  cluster: Cluster,
): Promise<{ pid: number; port: number; isReady: boolean } | undefined> {
  const lines = (await readIfPresent(cluster, 'postmaster.pid'))?.split('\n')
  return lines && { pid: Number(lines[0]), port: Number(lines[3]), isReady: lines[7]?.trim() === 'ready' }
}
