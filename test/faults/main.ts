// `npm run faults -- --faults 1000 --storage both --seed 7`: the fault harness, for as long as you like.
import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { skipS3 } from '../support/s3.js'
import { GROUPS } from './faults.js'
import { runHarness } from './harness.js'
import { faultTable } from './table.js'

const USAGE = `npm run faults -- [--faults 100] [--seconds 90] [--storage disk|s3|both] [--only ${GROUPS}] [--seed 1]`

function readOptions() {
  try {
    const names = ['faults', 'seconds', 'storage', 'only', 'seed']
    const { values } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])) })
    for (const name of ['faults', 'seconds'])
      if (!/^[1-9]\d*$/.test(values[name] ?? '1')) throw new Error(`--${name} must be a whole number above 0.`)
    const { faults = 0, seconds = faults ? 0 : 90, storage = 'disk', seed = String(randomInt(1_000_000)) } = values
    if (!['disk', 's3', 'both'].includes(storage)) throw new Error('--storage must be disk, s3 or both.')
    if (storage !== 'disk' && skipS3) throw new Error(`--storage ${storage} ${skipS3}.`)
    const groups = values.only?.split(',') ?? GROUPS
    for (const group of groups) {
      if (!GROUPS.includes(group)) throw new Error(`--only knows no group "${group}".`)
      if (values.only && ['disk', 's3'].includes(group) && ![group, 'both'].includes(storage))
        throw new Error(`--only ${group} needs --storage ${group} or both.`)
    }
    return { faults: Number(faults), seconds: Number(seconds), storage, groups, seed }
  } catch (error) {
    console.error(`${error.message}\nUsage: ${USAGE}`)
    process.exit(2)
  }
}

const options = readOptions()
const teardowns = []
const stop = new AbortController()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort(`Stopped by ${signal}.`))

const elapsed = () => `${Math.round(performance.now() / 1000)} s`
let injected = 0
const onFault = (name) => console.error(`${++injected} at ${elapsed()}: ${name}`)

console.log(`Injecting faults with seed ${options.seed}.`)
try {
  const report = await runHarness({ teardown: (step) => teardowns.push(step) }, { ...options, stop, onFault })
  for (const { name, times, totalMs, causes } of Object.values(report.faults))
    console.error(`${Math.round(totalMs / times)} ms each: ${name}. Its 503s:`, causes)
  console.log(`\n${faultTable(report.faults)}\n`)
  for (const [what, count] of Object.entries(report.counts)) console.log(`- ${count.toLocaleString('en')} ${what}`)
  for (const [fault, reason] of Object.entries(report.skipped)) console.log(`- Skipped "${fault}": ${reason}`)
  const summary = `${injected} faults in ${elapsed()}, and ${report.violations.length} violations.`
  console.log(['', ...report.violations, summary].join('\n'))
  process.exitCode = report.violations.length ? 1 : 0
} catch (error) {
  console.error(error)
  process.exitCode = 1
} finally {
  for (const step of teardowns) await step()
}
