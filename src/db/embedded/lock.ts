import { randomBytes, randomInt } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, readdir, rename, rm, symlink } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

type Unlock = () => Promise<void>

const ATTEMPTS = 8
const LOCK_NAME = /^lock-(\d+)-[0-9a-f]{8}$/
// A socket's whole path has to fit in 104 bytes.
const LONGEST_FOLDER_BYTES = 70

/**
 * Takes the folder for this process alone. The lock is a listening socket in the folder: it stops answering the moment
 * that its process dies, which a pid file cannot promise (pids are reused, and mean nothing in another container).
 * Each contender announces itself before it looks for others, so two cannot both win; if both lose, they try again.
 */
export async function lockFolder(folder: string): Promise<Unlock> {
  return withShortPath(folder, async (shortPath) => {
    for (let attempt = 1; ; attempt++) {
      const name = `lock-${process.pid}-${randomBytes(4).toString('hex')}`
      const unlock = await announce(folder, shortPath, name)
      const rival = await findRival(shortPath, name)
      if (!rival) return unlock
      await unlock()
      if (attempt === ATTEMPTS) {
        throw new Error(
          `Another Sheaf (process ${rival}) is using the data folder ${folder}. Stop it, or set SHEAF_DATA_DIR to another folder.`,
        )
      }
      await sleep(randomInt(10, 120))
    }
  })
}

async function announce(folder: string, shortPath: string, name: string): Promise<Unlock> {
  const server = createServer((socket) => socket.destroy()).unref()
  // It gets its real name only once it listens, or a rival could take it for a dead one.
  await once(server.listen({ path: join(shortPath, `.${name}`), writableAll: true }), 'listening')
  await rename(join(folder, `.${name}`), join(folder, name))
  return async () => {
    await rm(join(folder, name), { force: true })
    server.close()
  }
}

/** The pid of another live holder. Removes the locks of dead ones. */
async function findRival(folder: string, ownName: string): Promise<string | undefined> {
  for (const name of await readdir(folder)) {
    const pid = LOCK_NAME.exec(name)?.[1]
    if (!pid || name === ownName) continue
    if (await isListening(join(folder, name))) return pid
    await rm(join(folder, name), { force: true })
  }
  return undefined
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path)
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes((error as NodeJS.ErrnoException).code ?? '')
  } finally {
    socket.destroy()
  }
}

async function withShortPath<T>(folder: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(folder) <= LONGEST_FOLDER_BYTES) return use(folder)
  const scratch = await mkdtemp('/tmp/sheaf-')
  try {
    await symlink(folder, join(scratch, 'data'))
    return await use(join(scratch, 'data'))
  } finally {
    await rm(scratch, { recursive: true, force: true })
  }
}
