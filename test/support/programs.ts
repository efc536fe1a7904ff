import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { atEnd, ROOT } from './process.js'
import { until } from './until.js'

/** A program's path, and for tap's `skip` option the reason if there is none. In CI it must be there. */
export function findProgram(name) {
  const path = [...process.env.PATH.split(':'), '/usr/sbin'].map((folder) => join(folder, name)).find(existsSync)
  if (!path && process.env.CI === 'true') throw new Error(`${name} is not installed. .ci/run installs it.`)
  return { path, skip: !path && `needs ${name}` }
}

/** The code block of the pages on deploying that holds this text. */
export const documented = (text) =>
  ['deploy', 'postgresql', 's3']
    .flatMap((page) => [...readFileSync(join(ROOT, `docs/${page}.md`), 'utf8').matchAll(/^```\w+\n(.*?)^```/gms)])
    .map(([, block]) => block)
    .find((block) => block.includes(text))

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Runs a server until the test ends, and waits until it listens. */
export async function startProgram(t, [program, ...args], port) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] })
  let errors = ''
  child.stderr.on('data', (text) => {
    errors += text
  })
  const exited = once(child, 'close')
  atEnd(t, () => child.kill() && exited)
  await until(`${program} listens`, async () => {
    if (child.exitCode !== null) return true
    const socket = connect(port, '127.0.0.1')
    await once(socket, 'connect')
    return socket.destroy()
  })
  if (child.exitCode !== null) throw new Error(`${program} exited: ${errors}`)
}
