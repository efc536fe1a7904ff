import { FAULTS } from './faults.js'
import { LOST, REFUSED } from './traffic.js'

const whole = (number) => number.toLocaleString('en')
const inSeconds = (ms) => `${(ms / 1000).toFixed(1)} s`

const COLUMNS = [
  ['Times', 'times', whole],
  ['413 or 422', REFUSED, whole],
  ['503', 503, whole],
  ['507', 507, whole],
  ['No answer', LOST, whole],
  ['Slowest error', 'slowestErrorMs', inSeconds],
  ['Slowest recovery', 'slowestRecoveryMs', inSeconds],
]

/** The figures of a run in Markdown, as docs/guarantees.md has them. */
export function faultTable(faults) {
  const heads = ['Fault', ...COLUMNS.map(([head]) => head)]
  const rows = Object.keys(FAULTS)
    .filter((name) => faults[name])
    .map((name) => [name, ...COLUMNS.map(([, figure, format]) => format(faults[name][figure]))])
  return [heads, heads.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}
