import { type ChildProcess, execFile, spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { promisify } from 'node:util'

/** Who PostgreSQL runs as, when that cannot be Sheaf's own user. */
export type User = { uid: number; gid: number } | undefined

const NOBODY_ID = process.platform === 'darwin' ? 4_294_967_294 : 65_534

/** PG* variables and the locale of Sheaf's own environment must not reach the server. */
export const CLEAN_ENVIRONMENT = { LC_ALL: 'C', TZ: 'UTC' }

/** PostgreSQL refuses to run as root. Under root it runs as the owner of its files, who is `nobody` by default. */
export async function claimFiles(directory: string): Promise<User> {
  if (process.getuid?.() !== 0) return undefined
  const owner = await stat(directory).catch(() => undefined)
  if (owner && owner.uid !== 0) return { uid: owner.uid, gid: owner.gid }
  // A folder that root has copied or restored belongs to root.
  if (owner) await promisify(execFile)('chown', ['-RH', `${NOBODY_ID}:${NOBODY_ID}`, directory])
  return { uid: NOBODY_ID, gid: NOBODY_ID }
}

/**
 * Runs a program that works in `directory`; `args` receives the path by which the program can reach it.
 * Another user may be unable to walk down to it (through /root, say), so it inherits the directory already open.
 */
export function spawnFor(
  directory: string,
  user: User,
  program: string,
  args: (path: string) => string[],
  output: number | 'pipe',
): ChildProcess {
  const handle = openSync(directory, 'r')
  try {
    return spawn(program, args(user && process.platform === 'linux' ? '/proc/self/fd/3' : directory), {
      ...user,
      cwd: '/',
      env: CLEAN_ENVIRONMENT,
      stdio: ['ignore', 'ignore', output, handle],
      // Its own process group: Ctrl-C must reach Sheaf alone, which drains requests first.
      detached: true,
    })
  } finally {
    closeSync(handle)
  }
}
