import cliProgress from 'cli-progress'
import type { Progress } from '../client/index.js'
import type { Output } from './output.js'

export interface ProgressBar {
  update(progress: Progress): void
  stop(): void
}

/** On stderr, and only if that is a terminal. It appears at the first update, and is wiped when it stops. */
export function progressBar({ json }: Output, label: string): ProgressBar {
  if (json || !process.stderr.isTTY) return { update() {}, stop() {} }
  const format = `${label} {bar} {percentage}%  {eta_formatted} left`
  // With `linewrap` it leaves the terminal's settings alone, so nothing needs restoring after Ctrl-C.
  const bar = new cliProgress.SingleBar(
    { format, barsize: 30, clearOnComplete: true, linewrap: true },
    cliProgress.Presets.shades_classic,
  )
  return {
    update({ loaded, total }: Progress): void {
      if (!bar.isActive) bar.start(total, loaded)
      bar.setTotal(total)
      bar.update(loaded)
    },
    stop: () => bar.stop(),
  }
}
