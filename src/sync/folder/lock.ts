import { createHash, randomBytes, randomInt } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { readdir, rm, utimes, writeFile } from 'node:fs/promises'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { SyncError } from '../types.js'
import { codeOf, statOf } from './disk.js'

const ATTEMPTS = 4
const HEARTBEAT_MS = 5_000
const SILENCE_MS = 60_000
const LOCK_NAME = /^lock-(\w+)-(\d+)-(\d*)-\w+$/

function orEmpty(read: () => string): string {
  try {
    return read()
  } catch {
    return ''
  }
}

/** The state and the start time of a process, where /proc tells them. Pids alone are reused. */
function factsOf(pid: number): { isZombie: boolean; start: string } {
  const fields = orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/^.*\) /s, '')).split(' ')
  return { isZombie: fields[0] === 'Z', start: fields[19] ?? '' }
}

function isRunning(pid: number, start: string): boolean {
  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false
  }
  const facts = factsOf(pid)
  return !facts.isZombie && (!facts.start || facts.start === start)
}

/** Removes the locks of dead holders. One on another machine, or in another container, is judged by its heartbeat. */
async function findRival(folder: string, ownName: string, ownMachine: string): Promise<string | undefined> {
  for (const name of await readdir(folder)) {
    const [, machine, pid, start = ''] = LOCK_NAME.exec(name) ?? []
    if (!pid || name === ownName) continue
    const isAlive =
      machine === ownMachine
        ? isRunning(Number(pid), start)
        : Date.now() - Number(statOf(join(folder, name))?.mtimeMs ?? 0) < SILENCE_MS
    if (isAlive) return pid
    await rm(join(folder, name), { force: true })
  }
  return undefined
}

/**
 * Each contender announces itself before it looks for others, so two cannot both win. Plain files are used because
 * memory sticks and network shares cannot hold a socket.
 */
export async function lock(folder: string): Promise<() => Promise<void>> {
  const place = hostname() + orEmpty(() => readlinkSync('/proc/self/ns/pid'))
  const machine = createHash('sha256').update(place).digest('hex').slice(0, 12)
  const name = `lock-${machine}-${process.pid}-${factsOf(process.pid).start}-${randomBytes(4).toString('hex')}`
  const path = join(folder, name)
  for (let attempt = 1; ; attempt++) {
    await writeFile(path, '', { flag: 'wx' })
    const rival = await findRival(folder, name, machine)
    if (!rival) break
    await rm(path)
    if (attempt === ATTEMPTS) throw new SyncError('busy', `Another sync (process ${rival}) is using this folder.`)
    await sleep(randomInt(10, 80))
  }
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref()
  return () => {
    clearInterval(heartbeat)
    return rm(path, { force: true })
  }
}
