import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { Agent, request } from 'node:http'
import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { findEmbedded } from '../../src/db/embedded.js'

export const KEY = 'benchmark-key'
const path = (relative) => fileURLToPath(new URL(relative, import.meta.url))

/** node:http, since fetch would add more to each time than the server does. `ms` ends with the answer's last byte. */
function sender(url) {
  const agent = new Agent({ keepAlive: true })
  return (
    method,
    target,
    { json, body = json && Buffer.from(JSON.stringify(json)), type = 'application/json', onChunk, headers: more } = {},
  ) =>
    new Promise((resolve, reject) => {
      const started = performance.now()
      const headers = { authorization: `Bearer ${KEY}`, ...(body && { 'content-type': type }), ...more }
      const outgoing = request(url + target, { method, agent, headers }, (response) => {
        const chunks = []
        response.on('data', onChunk ?? ((chunk) => chunks.push(chunk))).on('error', reject)
        response.on('end', () => {
          const ms = performance.now() - started
          if (response.statusCode >= 300)
            reject(new Error(`${method} ${target}: ${Buffer.concat(chunks).subarray(0, 500)}`))
          else resolve({ ms, headers: response.headers, json: () => JSON.parse(Buffer.concat(chunks).toString()) })
        })
      }).on('error', reject)
      if (body instanceof Readable) body.pipe(outgoing)
      else outgoing.end(body)
    })
}

async function start(args, env) {
  const child = spawn(process.execPath, args, {
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(child, 'exit')
  let url = ''
  for await (const line of createInterface(child.stdout)) {
    url = /listening on (\S+)/.exec(line)?.[1]
    if (url) break
  }
  if (!url) throw new Error(`${args.join(' ')} did not start.`)
  child.stdout.resume()
  const megabytes = (field) =>
    Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) * 1.024e-3
  return {
    url,
    pid: child.pid,
    send: sender(url),
    stop: () => child.kill() && exited,
    peakMemory: () => megabytes('VmHWM'),
    /** How far its resident memory rises, in MB, during `work`. It reads Linux's /proc. */
    async memoryRise(work) {
      writeFileSync(`/proc/${child.pid}/clear_refs`, '5')
      const before = megabytes('VmRSS')
      await work()
      return megabytes('VmHWM') - before
    },
  }
}

/** The built `sheaf serve` with its defaults, logs included, and the floor on the same PostgreSQL. */
export async function startServers(folder) {
  const flags = process.env.BENCH_NODE_FLAGS?.split(' ') ?? []
  const sheaf = await start([...flags, path('../../dist/cli/main.js'), 'serve'], {
    PORT: '0',
    SHEAF_DATA_DIR: folder,
    SHEAF_ADMIN_KEY: KEY,
    SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true',
  })
  let floor: ReturnType<typeof start> | undefined
  return {
    sheaf,
    floor() {
      floor ??= findEmbedded(folder).then((url) =>
        start(['--import', 'tsx', path('floor.ts')], { DATABASE_URL: url, FOLDER: folder }),
      )
      return floor
    },
    async stop() {
      await floor?.then(
        (server) => server.stop(),
        () => {},
      )
      await sheaf.stop()
    },
  }
}
