import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { isBuilt } from '../../src/build/build.mjs'
import { locateCluster } from '../../src/db/embedded/cluster.js'
import { serverProcesses } from '../../src/db/embedded/processes.js'
import { httpClient } from './http.js'
import { until } from './until.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** The `sheaf` command. The build starts in half the time, if it is up to date. */
export const SHEAF = isBuilt()
  ? [process.execPath, join(ROOT, 'dist/cli/main.js')]
  : [process.execPath, '--import', import.meta.resolve('tsx'), join(ROOT, 'src/cli/main.ts')]

/** Children get none of the settings, nor the npm flags, that the tests themselves were started with. */
const BASE_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(SHEAF_|TAP|npm_|PORT$|DATABASE_URL$|NODE_OPTIONS$)/.test(name)),
  ),
  PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
}

const cleanups = new WeakMap()

/** Runs `cleanup` when the test ends, after every cleanup registered later. */
export function atEnd(t, cleanup) {
  if (!cleanups.has(t)) {
    cleanups.set(t, [])
    t.teardown(async () => {
      for (const step of cleanups.get(t).reverse()) await step()
    })
  }
  cleanups.get(t).push(cleanup)
}

/** A 0700 folder that is removed when the test ends. */
export async function tempFolder(t, parent = tmpdir()) {
  const folder = await mkdtemp(join(parent, 'sheaf-test-'))
  atEnd(t, () => rm(folder, { recursive: true, force: true, maxRetries: 10 }))
  return folder
}

/** Runs a command to its end, and gives `{ code, stdout, stderr }` whatever the code. */
export function run([program, ...args], { env = {}, ...options } = {}) {
  return promisify(execFile)(program, args, { timeout: 480_000, env: { ...BASE_ENV, ...env }, ...options }).then(
    (output) => ({ code: 0, ...output }),
    ({ code, signal, stdout, stderr }) => ({ code: code ?? signal, stdout, stderr }),
  )
}

/**
 * Spawns `sheaf serve` (or `command`) on a free port, in a process group of its own, and stops it when the test ends.
 * `listening()` gives its URL, and rejects with its output if it exits first. `exited` gives its code or signal.
 */
export function spawnServe(t, env, { command = [...SHEAF, 'serve'], ...options } = {}) {
  const [program, ...args] = command
  const child = spawn(program, args, { env: { ...BASE_ENV, PORT: '0', ...env }, detached: true, ...options })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  let hasExited = false
  const exited = once(child, 'close').then(([code, signal]) => {
    hasExited = true
    return code ?? signal
  })
  const kill = (signal = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  async function listening() {
    const findUrl = () => /Sheaf is listening on (\S+)[\s\S]*curl .*\n/.exec(output.stdout)?.[1]
    await until('Sheaf listens', () => hasExited || findUrl(), 240_000)
    if (!findUrl()) throw new Error(`Sheaf exited with ${await exited}: ${output.stderr}`)
    return findUrl()
  }
  atEnd(t, () => kill())
  return { pid: child.pid, output, exited, kill, listening }
}

/** A listening `sheaf serve` with an HTTP client that holds its admin key. It gets a data folder if `env` has none. */
export async function serve(t, env = {}, options = {}) {
  const dataDir = env.SHEAF_DATA_DIR ?? (await tempFolder(t))
  const sheaf = spawnServe(t, { SHEAF_DATA_DIR: dataDir, ...env }, options)
  const url = await sheaf.listening()
  const key = env.SHEAF_ADMIN_KEY ?? (await readFile(join(dataDir, 'admin-key'), 'utf8')).trim()
  return { ...sheaf, ...httpClient(url, key), dataDir }
}

/** The pids of the embedded PostgreSQL of a data folder. */
export const databaseProcesses = async (dataDir) => serverProcesses(await locateCluster(dataDir))

/** Signals processes that the test started, some of which may be gone already. */
export function signalAll(pids, signal) {
  for (const pid of pids) {
    try {
      process.kill(pid, signal)
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
  }
}
