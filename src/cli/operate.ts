import { setMaxListeners } from 'node:events'
import { withoutQuery } from '../db/errors.js'
import { readSettings, type Settings } from '../server/settings.js'
import { watchSignals } from './signals.js'

/** Runs an operator's command. A signal asks it to stop, so that it can tidy up and stop the embedded database. */
export async function operate<T>(work: (settings: Settings, signal: AbortSignal) => Promise<T>): Promise<T> {
  const stopping = new AbortController()
  // Every open stream listens.
  setMaxListeners(0, stopping.signal)
  watchSignals(console.error).requested.then(() => stopping.abort())
  return work(readSettings(process.env), stopping.signal).catch((error) => {
    throw stopping.signal.aborted ? new Error('Stopped by a signal before the end.') : withoutQuery(error)
  })
}
