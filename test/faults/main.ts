// `npm run faults -- --seconds 600 --seed 7`: the fault harness, for as long as you like.
import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { runHarness } from './harness.js'

function readOptions() {
  try {
    const { values } = parseArgs({ options: { seconds: { type: 'string' }, seed: { type: 'string' } } })
    const { seconds = '90', seed = String(randomInt(1_000_000)) } = values
    if (!/^[1-9]\d*$/.test(seconds)) throw new Error('--seconds must be a whole number above 0.')
    return { seconds: Number(seconds), seed }
  } catch (error) {
    console.error(`${error.message}\nUsage: npm run faults -- [--seconds 90] [--seed 1]`)
    process.exit(2)
  }
}

const options = readOptions()
const teardowns = []
const stop = new AbortController()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort(`Stopped by ${signal}.`))

console.log(`Injecting faults for ${options.seconds} s with seed ${options.seed}.`)
try {
  const report = await runHarness({ teardown: (step) => teardowns.push(step) }, { ...options, stop })
  console.table(report.faults)
  console.table(report.counts)
  for (const [fault, reason] of Object.entries(report.skipped)) console.log(`Skipped "${fault}": ${reason}`)
  console.log(`Waited ${report.cleanUpMs} ms for clean-up after the last write.`)
  console.log([...report.violations, `${report.violations.length} violations.`].join('\n'))
  process.exitCode = report.violations.length ? 1 : 0
} catch (error) {
  console.error(error)
  process.exitCode = 1
} finally {
  for (const step of teardowns) await step()
}
