import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Cluster, readPidFile } from './cluster.js'

const PATIENCE_MS = 10_000

/** Command lines by pid. A zombie has none, so it never counts as running. */
function commandLines(): Map<number, string> {
  if (process.platform !== 'linux') {
    const listing = execFileSync('ps', ['-axww', '-o', 'pid=,command='], { encoding: 'utf8', maxBuffer: 2 ** 26 })
    return new Map([...listing.matchAll(/^ *(\d+) (.*)$/gm)].map(([, pid, command = '']) => [Number(pid), command]))
  }
  const commands = new Map<number, string>()
  for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    try {
      commands.set(Number(pid), readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' '))
    } catch {
      // It has just exited.
    }
  }
  return commands
}

/** The server's processes, known by the cluster's name in their titles: a recorded pid may be anyone's by now. */
export function serverProcesses(cluster: Cluster): number[] {
  return [...commandLines()]
    .filter(
      ([, command]) =>
        command.startsWith(`postgres: ${cluster.name}: `) ||
        command.includes(`/bin/postgres --cluster_name=${cluster.name} `),
    )
    .map(([pid]) => pid)
}

/** Ends what is left of an earlier server and clears its pid file. The caller holds the folder's lock. */
export async function stopLeftovers(cluster: Cluster): Promise<void> {
  const recorded = await readPidFile(cluster)
  // Without a pid file the last server shut down cleanly.
  if (!recorded) return
  // SIGQUIT is PostgreSQL's immediate shutdown: the next start replays the log, and no commit is lost.
  if (!(await signalUntilGone(cluster, 'SIGQUIT')) && !(await signalUntilGone(cluster, 'SIGKILL'))) {
    throw new Error(`An earlier PostgreSQL (process ${serverProcesses(cluster)[0]}) still uses ${cluster.directory}.`)
  }
  const command = commandLines().get(recorded.pid) ?? ''
  if (/^\S*postgres /.test(command) && `${command} `.includes(` ${cluster.directory} `)) {
    throw new Error(`A PostgreSQL that Sheaf did not start (process ${recorded.pid}) is using ${cluster.directory}.`)
  }
  await rm(join(cluster.directory, 'postmaster.pid'), { force: true })
}

async function signalUntilGone(cluster: Cluster, signal: NodeJS.Signals): Promise<boolean> {
  const deadline = Date.now() + PATIENCE_MS
  const signalled = new Set<number>()
  // A dying process loses its title just before it lets go of shared memory, so look twice.
  for (let quietRounds = 0; quietRounds < 2; await sleep(20)) {
    const pids = serverProcesses(cluster)
    quietRounds = pids.length === 0 ? quietRounds + 1 : 0
    if (pids.length > 0 && Date.now() > deadline) return false
    for (const pid of pids.filter((pid) => !signalled.has(pid))) {
      signalled.add(pid)
      try {
        process.kill(pid, signal)
        // A suspended process acts on nothing until it is woken.
        process.kill(pid, 'SIGCONT')
      } catch {
        // Gone already, or another user's; the next round tells which.
      }
    }
  }
  return true
}
