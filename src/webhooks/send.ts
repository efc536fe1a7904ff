import { createHmac, randomBytes } from 'node:crypto'
import { request as httpRequest } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { VERSION } from '../common/version.js'
import type { deliveries } from '../db/schema.js'
import { addressRefusal } from './address.js'
import { AddressRefused, guardedLookup, type WebhookSettings } from './target.js'

export type Attempt = (typeof deliveries.$inferSelect)['attempts'][number]

export interface Message {
  id: string
  url: string
  secret: string
  body: string
}

const PREFIX = 'whsec_'

export const newSecret = (): string => PREFIX + randomBytes(32).toString('base64')

export const isAccepted = ({ status }: Attempt): boolean => status !== null && status >= 200 && status < 300

function headersOf({ id, secret, body }: Message): Record<string, string | number> {
  const timestamp = Math.floor(Date.now() / 1000)
  const hmac = createHmac('sha256', Buffer.from(secret.slice(PREFIX.length), 'base64'))
  return {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    'user-agent': `Sheaf/${VERSION}`,
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${hmac.update(`${id}.${timestamp}.${body}`).digest('base64')}`,
  }
}

/** Gives the answer's status, and reads none of its body. Each attempt has a connection of its own, judged anew. */
function post(message: Message, allowPrivate: boolean, signal: AbortSignal): Promise<number> {
  return new Promise((resolve, reject) => {
    const url = new URL(message.url)
    const refusal = addressRefusal([url.hostname], allowPrivate)
    if (refusal) throw new AddressRefused(refusal)
    const options = {
      method: 'POST',
      headers: headersOf(message),
      agent: false,
      lookup: guardedLookup(allowPrivate),
      signal,
    }
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, (response) => {
      resolve(response.statusCode as number)
      response.destroy()
    })
    request.on('error', reject)
    // An answer that switches protocols ends it with neither a response nor an error.
    request.on('close', () => reject(new Error('closed')))
    request.end(message.body)
  })
}

/** Never rejects. Of an error only the code is kept, since its message may quote the URL. */
export async function attempt(message: Message, settings: WebhookSettings, cut: AbortSignal): Promise<Attempt> {
  const started = new Date()
  const deadline = new AbortController()
  const abort = (): void => deadline.abort()
  const timer = setTimeout(abort, cut.aborted ? 0 : settings.timeoutSeconds * 1000)
  cut.addEventListener('abort', abort)
  const describe = (error: NodeJS.ErrnoException): string => {
    if (error instanceof AddressRefused) return error.message
    if (cut.aborted) return 'Sheaf was shut down before the answer came.'
    if (deadline.signal.aborted) return 'No answer came in time (SHEAF_WEBHOOK_TIMEOUT_SECONDS).'
    return `The request failed: ${error.code ?? 'the connection was closed'}.`
  }
  const outcome = await post(message, settings.allowPrivate, deadline.signal).then(
    (status) => ({ status, error: null }),
    (error) => ({ status: null, error: describe(error) }),
  )
  clearTimeout(timer)
  cut.removeEventListener('abort', abort)
  return { at: started.toISOString(), took: Date.now() - started.getTime(), ...outcome }
}
