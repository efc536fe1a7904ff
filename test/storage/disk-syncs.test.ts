import { execFile } from 'node:child_process'
import { readdir, readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { openStorage } from '../../src/storage/open.js'
import { ROOT, tempFolder } from '../support/process.js'
import { findProgram } from '../support/programs.js'

// No test can cut the power, so these watch the system calls that are to make that harmless.
const { path: strace, skip } = findProgram('strace')

const PROGRAM = `
  import { existsSync, readdirSync, readlinkSync } from 'node:fs'
  import { DiskStorage } from './src/storage/disk.ts'
  const [root, count, size] = process.argv.slice(1)
  const storage = new DiskStorage(root)
  const staged = Array.from({ length: count }, (_, n) => ({ id: 'kept' + n, sha256: n.toString(16).padStart(2, '0').repeat(32) }))
  const stage = (id) => storage.stage(id, (async function* () { yield Buffer.alloc(Number(size)) })())
  let code
  try {
    for (const { id } of staged) await stage(id)
    await storage.keep(staged)
  } catch (error) {
    code = error.code
  }
  await storage.discard(staged.map(({ id }) => id))
  const open = readdirSync('/proc/self/fd').map((number) => '/proc/self/fd/' + number).filter(existsSync)
  console.log(JSON.stringify({ code, leftOpen: open.filter((path) => readlinkSync(path).includes(root)).length }))`

async function traced(t, count, size, ...flags) {
  const [root, log] = [await tempFolder(t), join(await tempFolder(t), 'calls')]
  await (await openStorage(root)).prepare()
  const watching = ['-f', '--seccomp-bpf', '-z', '-y', '-o', log, '-e', 'trace=fsync,/^rename', ...flags]
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', PROGRAM, root, count, size]
  const { stdout } = await promisify(execFile)(strace, [...watching, ...node], { cwd: ROOT })
  const entries = await readdir(root, { recursive: true, withFileTypes: true })
  return {
    ...JSON.parse(stdout),
    log: await readFile(log, 'utf8'),
    files: entries.filter((one) => one.isFile()).length,
  }
}

for (const [count, size] of [
  [1, 10],
  [150, 10],
  [3, 0],
  [3, 500_000],
]) {
  t.test(
    `${count} of ${size} bytes: each is synced, then renamed, and then its folder is synced`,
    { skip },
    async (t) => {
      const { log, ...outcome } = await traced(t, count, size)
      t.strictSame(outcome, { leftOpen: 0, files: count })
      // With -z, a call is logged when it has succeeded.
      const renames = [...log.matchAll(/rename\w*\(.*?"(.*?\/staging\/.*?)", .*?"(.*?)"/g)]
      t.equal(renames.length, count)
      const unsafe = renames.filter(
        ({ 1: from, 2: to, index }) =>
          !log.slice(0, index).includes(`<${from}>`) || !log.slice(index).includes(`<${dirname(to)}>`),
      )
      t.strictSame(unsafe, [])
    },
  )

  t.test(`${count} of ${size} bytes: none is kept if syncing fails`, { skip }, async (t) => {
    t.has(await traced(t, count, size, '-e', 'inject=fsync:error=EIO'), { code: 'unavailable', leftOpen: 0, files: 0 })
  })
}
