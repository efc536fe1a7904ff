// `npm run bench`, or `npm run bench -- floor size` for some of it. docs/performance.md describes the method.
import { mkdtemp, rm } from 'node:fs/promises'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join } from 'node:path'
import * as bytes from './bytes.js'
import { scoped, tree } from './lists.js'
import * as patches from './patches.js'
import { thumbnails } from './pictures.js'
import { printHeading, report, timing } from './report.js'
import { startServers } from './servers.js'
import { sync, syncScale } from './sync.js'
import { median, smallFiles } from './workload.js'

async function start({ restart }) {
  const samples = []
  for (let run = 0; run < 5; run++) samples.push((await restart()).readyMs)
  report('A warm `sheaf serve`, until /ready', timing(samples), '', median(samples) / 1000, { most: 2, unit: ' s' })
}

const { floor, judged, size, index, merge, operations, inserts, clients } = patches
const SCENARIOS = {
  floor,
  judged,
  size,
  index,
  merge,
  operations,
  inserts,
  clients,
  ...bytes,
  thumbnails,
  scoped,
  tree,
  sync,
  syncScale,
  start,
}
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS)
if (chosen.some((name) => !Object.hasOwn(SCENARIOS, name)))
  throw new Error(`Choose from: ${Object.keys(SCENARIOS).join(', ')}.`)

/** Each has an installation of its own, so that none pays for another's vacuum. */
async function run(scenario) {
  const folder = await mkdtemp(join(tmpdir(), 'sheaf-bench-'))
  let servers = await startServers(folder)
  async function restart() {
    await servers.stop()
    const started = performance.now()
    servers = await startServers(folder)
    await servers.sheaf.send('GET', '/ready')
    return { ...servers.sheaf, readyMs: performance.now() - started }
  }
  try {
    const { results } = (await servers.sheaf.send('POST', '/files', smallFiles(1000).request)).json()
    await scenario({ ...servers, folder, files: results.map(({ file }) => file.id), restart })
  } finally {
    await servers.stop()
    await rm(folder, { recursive: true, force: true })
  }
}

console.log(`${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`)
printHeading()
for (const name of chosen) await run(SCENARIOS[name])
