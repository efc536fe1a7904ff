import { median, quantile } from './workload.js'

export const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 })

/** The median, and p99 where there are enough samples for one. */
export const timing = (samples) =>
  `${figure(median(samples))} ms${samples.length >= 100 ? ` (p99 ${figure(quantile(samples, 0.99))})` : ''}`

const print = (cells) => console.log(`| ${cells.join(' | ')} |`)

export function printHeading() {
  print(['Work', 'Sheaf', 'Against', 'Result', 'Target', 'Met'])
  print(Array(6).fill('---'))
}

/** `target` is `{ most }` or `{ least }`, or nothing for a figure that is only reported. */
export function report(work, sheaf, against, result, { most, least, unit = 'x' } = {}) {
  const target = most === undefined ? least !== undefined && `at least ${least}${unit}` : `at most ${most}${unit}`
  const isMet = most === undefined ? result >= least : result <= most
  print([work, sheaf, against, figure(result) + unit, target || '', target ? (isMet ? 'yes' : 'NO') : ''])
}

export function reportRatio(work, samples, baseline, label, most) {
  report(work, timing(samples), `${label}: ${timing(baseline)}`, median(samples) / median(baseline), { most })
}
