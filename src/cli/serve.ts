import { readSettings } from '../settings.js'
import { startMessage } from './start-message.js'

// Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm.
const ECHO_MS = 1000

export async function serve(): Promise<void> {
  const settings = readSettings(process.env)
  const stop = watchSignals()
  // A closed terminal or log pipe is no reason to drop requests.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

  const { startService } = await import('../service.js')
  if (stop.isRequested()) return
  const service = await startService(settings)
  if (!stop.isRequested()) console.log(startMessage(settings, service))
  await stop.requested
  await service.close()
}

/** The first signal asks for a graceful stop. A later one ends the process at once. */
function watchSignals(): { requested: Promise<void>; isRequested(): boolean } {
  let requestedAt: number | undefined
  const requested = new Promise<void>((resolve) => {
    const onSignal = (): void => {
      if (requestedAt === undefined) {
        requestedAt = performance.now()
        console.log('Stopping. Signal again to stop without waiting.')
        resolve()
      } else if (performance.now() - requestedAt > ECHO_MS) process.exit(1)
    }
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, onSignal)
  })
  return { requested, isRequested: () => requestedAt !== undefined }
}
