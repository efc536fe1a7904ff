import { readSettings } from '../server/settings.js'
import { watchSignals } from './signals.js'
import { startMessage } from './start-message.js'

export async function serve(): Promise<void> {
  const settings = readSettings(process.env)
  const stop = watchSignals(console.log)
  // A closed terminal or log pipe is no reason to drop requests.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

  const { startService } = await import('../server/service.js')
  if (stop.isRequested()) return
  const service = await startService(settings)
  if (!stop.isRequested()) console.log(startMessage(settings, service))
  await stop.requested
  await service.close()
}
