// rclone over sftp and rsync with its daemon, each with a server of its own on loopback.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { until } from '../support/until.js'

/** Its time, from its start to its end, and what it printed. */
export async function timed([program, ...args], env = {}) {
  const started = performance.now()
  const child = spawn(program, args, { env: { PATH: process.env.PATH, ...env } })
  const [stdout, stderr, [code]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, 'exit'),
  ])
  if (code !== 0) throw new Error(`${program} ${args.join(' ')}: ${stderr.join('')}`)
  return { ms: performance.now() - started, stdout: stdout.join(''), stderr: stderr.join('') }
}

async function serve(commandFor, env) {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  const [program, ...args] = commandFor(port)
  const child = spawn(program, args, { env: { PATH: process.env.PATH, ...env }, stdio: 'ignore' })
  await once(child, 'spawn').catch(() => Promise.reject(new Error(`This part needs ${program}, which Debian has.`)))
  await until(`${program} listens`, async () => (await once(connect(port, '127.0.0.1').end(), 'connect')) && true)
  return { port, stop: () => child.kill() && once(child, 'exit') }
}

export async function startRclone(home, served) {
  const env = { HOME: home }
  const { port, stop } = await serve(
    (port) => ['rclone', 'serve', 'sftp', served, '--addr', `127.0.0.1:${port}`, '--user', 'bench', '--pass', 'bench'],
    env,
  )
  const pass = (await timed(['rclone', 'obscure', 'bench'], env)).stdout.trim()
  await timed(
    [
      'rclone',
      'config',
      'create',
      'peer',
      'sftp',
      'host=127.0.0.1',
      `port=${port}`,
      'user=bench',
      `pass=${pass}`,
      '--no-obscure',
    ],
    env,
  )
  return {
    stop,
    push: (folder, name) => timed(['rclone', 'sync', folder, `peer:${name}`], env),
    pull: (name, folder) => timed(['rclone', 'sync', `peer:${name}`, folder], env),
  }
}

export async function startRsync(home, served) {
  const { uid, gid } = userInfo()
  const config = join(home, 'rsyncd.conf')
  const owner = uid === 0 ? `uid = ${uid}\ngid = ${gid}\n` : ''
  writeFileSync(config, `use chroot = no\nreverse lookup = no\n${owner}[peer]\npath = ${served}\nread only = no\n`)
  const { port, stop } = await serve((port) => [
    'rsync',
    '--daemon',
    '--no-detach',
    '--address=127.0.0.1',
    `--port=${port}`,
    `--config=${config}`,
  ])
  const at = (name) => `rsync://127.0.0.1:${port}/peer/${name}/`
  return {
    stop,
    push: (folder, name) => timed(['rsync', '-a', '--delete', `${folder}/`, at(name)]),
    pull: (name, folder) => timed(['rsync', '-a', '--delete', at(name), folder]),
  }
}
