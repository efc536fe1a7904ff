import assert from 'node:assert'
import { execFileSync } from 'node:child_process'
import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { ROOT } from '../support/process.js'
import { sha256, tree } from '../sync/support.js'
import { startRclone, startRsync, timed } from './peers.js'
import { figure, report, timing } from './report.js'
import { KEY } from './servers.js'
import { median } from './workload.js'

const FILES = 5000
const LARGEST_FILE = 10_000_000
const ROUNDS = 3
// Not maxRSS, which starts from the size of the parent.
const PRINTS_MEMORY =
  'data:text/javascript,import{readFileSync as read}from"node:fs";process.on("exit",()=>console.error(read("/proc/self/status","utf8")))'

/** The first of this project's installed packages that hold no large program, by their paths. */
function realFiles() {
  const modules = join(ROOT, 'node_modules')
  const files = new Map()
  for (const name of readdirSync(modules)
    .filter((name) => !/^[.@]/.test(name))
    .sort()) {
    const paths = readdirSync(join(modules, name), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name))
    if (files.size + paths.length > FILES || paths.some((path) => statSync(path).size > LARGEST_FILE)) continue
    for (const path of paths) files.set(relative(modules, path), readFileSync(path))
  }
  return files
}

/** Every file ends in the salt, so that the server has none of them yet. */
function writeTree(folder, files, salt) {
  for (const [name, bytes] of files) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), Buffer.concat([bytes, Buffer.from(`\n${salt}`)]))
  }
}

function sheafAt({ url }, flags = []) {
  const command = (...args) =>
    timed([process.execPath, ...flags, join(ROOT, 'dist/cli/main.js'), ...args, '--delete'], {
      SHEAF_URL: url,
      SHEAF_KEY: KEY,
    })
  return {
    push: (folder, name) => command('push', folder, name),
    pull: (name, folder) => command('pull', name, folder),
  }
}

/** None is to pay for what another left unwritten. */
function settled(run) {
  execFileSync('sync')
  return run()
}

async function inScratch(work) {
  const scratch = mkdtempSync(join(tmpdir(), 'sheaf-bench-sync-'))
  const folder = (name) => mkdirSync(join(scratch, name)) ?? join(scratch, name)
  await work(folder).finally(() => rmSync(scratch, { recursive: true, force: true }))
}

export const sync = ({ sheaf }) =>
  inScratch(async (folder) => {
    const [files, home] = [realFiles(), folder('home')]
    const peers = { rclone: await startRclone(home, folder('rclone')), rsync: await startRsync(home, folder('rsync')) }
    const samples = {}
    try {
      // The first round only warms up.
      for (let round = 0; round <= ROUNDS; round++)
        for (const [label, tool] of Object.entries({ sheaf: sheafAt(sheaf), ...peers })) {
          const [name, source, copy] = [`tree-${round}`, folder(`${label}-${round}`), folder(`${label}-${round}-copy`)]
          const take = async (work, run) => {
            const { ms } = await settled(run)
            samples[work] ??= { sheaf: [], rclone: [], rsync: [] }
            if (round) samples[work][label].push(ms)
          }
          writeTree(source, files, round)
          await take('First push', () => tool.push(source, name))
          await take('First pull', () => tool.pull(name, copy))
          assert.deepEqual(tree(copy, sha256), tree(source, sha256))
          await take('A push of nothing', () => tool.push(source, name))
          appendFileSync(join(source, [...files.keys()][0]), ' edited')
          await take('A push of one file', () => tool.push(source, name))
        }
    } finally {
      await Promise.all(Object.values(peers).map(({ stop }) => stop()))
    }
    const size = `${figure(files.size)} files of ${figure([...files.values()].reduce((sum, { length }) => sum + length, 0) / 1e6)} MB`
    for (const [work, { sheaf, rclone, rsync }] of Object.entries(samples)) {
      const most = { 'First push': 0.5, 'First pull': 0.35 }[work] ?? 0.75
      report(`${work}, ${size}`, timing(sheaf), `rclone: ${timing(rclone)}`, median(sheaf) / median(rclone), { most })
      report('The same', '', `rsync: ${timing(rsync)}`, median(sheaf) / median(rsync))
    }
  })

export const syncScale = ({ sheaf }) =>
  inScratch(async (folder) => {
    const [files, tool] = [realFiles(), sheafAt(sheaf, ['--import', PRINTS_MEMORY])]
    const runs = []
    for (const [round, copies] of [1, 1, 10].entries()) {
      const [name, source] = [`tree-${round}`, folder(`source-${round}`)]
      for (let copy = 0; copy < copies; copy++) writeTree(join(source, `${copy}`), files, `${round} ${copy}`)
      runs.push({
        'First push': await settled(() => tool.push(source, name)),
        'First pull': await settled(() => tool.pull(name, folder(`copy-${round}`))),
        'A push of nothing': await settled(() => tool.push(source, name)),
      })
    }
    const [, one, ten] = runs
    const shown = ({ ms, stderr }) =>
      `${figure(ms)} ms, in ${figure(Number(/VmHWM:\s*(\d+)/.exec(stderr)[1]) * 1.024e-3)} MB`
    for (const work of Object.keys(ten))
      report(
        `${work}, of ten times the files`,
        shown(ten[work]),
        `once: ${shown(one[work])}`,
        ten[work].ms / one[work].ms,
        { most: 11 },
      )
  })
