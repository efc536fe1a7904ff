// `npm test`: runs each test file as a tap subtest, all on one PostgreSQL. Arguments narrow it to files or folders.
// The `tap` command also works, but its loaders make every file start more than twice as slowly as tsx does.
import { readdirSync, statSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import t from 'tap'
import { slow } from './checkout.js'
import { startCluster } from './postgres.js'

const FILE_TIMEOUT_MS = 900_000

/** These take long, so a plain `npm test` leaves them to CI. They run when a folder or file is named. */
const LEFT_TO_CI = [
  'backup/under-load',
  'build/client-package',
  'console/browse-views',
  'console/console',
  'console/console-views',
  'console/manage',
  'db/pgbouncer',
  'db/users',
  'editor/editing',
  'editor/firefox',
  'editor/package',
  'editor/react',
  'editor/staging',
  'keys/access-walk',
].map((name) => join('test', `${name}.test.ts`))

const testFilesIn = (path) =>
  statSync(path).isFile()
    ? [path]
    : readdirSync(path, { recursive: true, encoding: 'utf8' })
        .filter((name) => name.endsWith('.test.ts'))
        .sort()
        .map((name) => join(path, name))

// The longest start first, so that the run does not end with one of them alone.
const isLong = (file) => Number(/install|faults\/|under-load/.test(file))
const named = process.argv.slice(2)
const leftOut = slow.skip && !named.length ? LEFT_TO_CI : []
const files = (named.length ? named : ['test'])
  .flatMap(testFilesIn)
  .filter((file) => !leftOut.includes(file))
  .sort((a, b) => isLong(b) - isLong(a))
const cluster = await startCluster()
const env = { ...process.env, TEST_DATABASE_URL: cluster.url, TAP_TIMEOUT: String(FILE_TIMEOUT_MS / 1000) }
const total = { passed: 0, failed: 0, skipped: 0 }

// A line for each file, and the full TAP stream only of those that fail.
t.pipe(new Writable({ write: (_chunk, _encoding, done) => done() }))
t.setTimeout(0)
t.jobs = Number(process.env.TAP_JOBS) || Math.min(availableParallelism() + 1, 8)

async function runFile(file) {
  const options = { name: file, env, buffered: true, timeout: FILE_TIMEOUT_MS }
  // tap would add its coverage hooks to NODE_OPTIONS, and through them to every server that a test spawns.
  const plainOptions = `NODE_OPTIONS=${process.env.NODE_OPTIONS ?? ''}`
  const running = t.spawn('env', [plainOptions, process.execPath, '--import', 'tsx', file], options)
  await running
  const { counts, output, results, time, options: ending } = running.subtest
  const isOk = results?.ok && !ending.exitCode && !ending.signal && !running.subtest.timedOut
  total.passed += counts.pass
  const skipped = counts.skip + (isOk && results.plan.skipAll ? 1 : 0)
  total.skipped += skipped
  if (!isOk) {
    total.failed += Math.max(counts.fail, 1)
    console.log(output)
  }
  const skips = skipped ? `, ${skipped} skipped` : ''
  console.log(`${isOk ? 'ok' : 'not ok'} - ${file} (${counts.pass} passed${skips}, ${(time / 1000).toFixed(1)} s)`)
}

await Promise.all(files.map(runFile)).finally(cluster.stop)
console.log(`\n${total.passed} passed, ${total.failed} failed${total.skipped ? `, ${total.skipped} skipped` : ''}`)
if (leftOut.length) console.log(`With CI=true these run too: ${leftOut.join(', ')}`)
process.exit(total.failed === 0 && total.passed > 0 ? 0 : 1)
