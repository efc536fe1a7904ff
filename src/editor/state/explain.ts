import { NetworkError, SheafError } from '../../client/index.js'
import { messageOf } from '../shared/format.js'
import type { Message } from '../translator.js'

const PROBE_MS = 3000

export function explain(error: unknown): Message {
  if (error instanceof NetworkError) return ['noAnswer']
  if (error instanceof SheafError && error.status === 401) return ['badKey']
  return ['serverSays', { detail: messageOf(error), code: error instanceof SheafError ? error.code : '' }]
}

/** A browser hides why a request failed. But any page may read the console's files, and only an allowed one the rest. */
export async function explainAt(url: string, error: unknown): Promise<Message> {
  if (!(error instanceof NetworkError) || new URL(url).origin === location.origin) return explain(error)
  const answers = (path: string): Promise<boolean> =>
    fetch(url + path, { cache: 'no-store', signal: AbortSignal.timeout(PROBE_MS) }).then(Boolean, () => false)
  const isRefused = (await answers('/console/icon.svg')) && !(await answers('/health'))
  return isRefused ? ['originRefused', { origin: location.origin }] : explain(error)
}
