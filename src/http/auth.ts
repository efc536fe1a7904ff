import type { IncomingHttpHeaders } from 'node:http'
import { type Caller, NOBODY, ROOT } from '../keys/caller.js'
import { sameSecret } from '../keys/signer.js'
import { Problem } from '../problems.js'
import type { Resources } from '../resources.js'
import type { Route } from './route.js'
import type { Urls } from './urls.js'

function credentials({ authorization = '' }: IncomingHttpHeaders): { isBasic: boolean; secret: string } | undefined {
  const [, scheme, value] = /^(bearer|basic) +(\S+) *$/i.exec(authorization) ?? []
  if (!scheme || !value) return undefined
  if (scheme.toLowerCase() === 'bearer') return { isBasic: false, secret: value }
  const pair = Buffer.from(value, 'base64').toString()
  return { isBasic: true, secret: pair.slice(pair.indexOf(':') + 1) }
}

export function unauthorized(detail: string, mayPrompt: boolean): Problem {
  // A Basic challenge opens the browser's password box, which a script that sent a token does not want.
  const challenge = `${mayPrompt ? 'Basic realm="Sheaf", charset="UTF-8", ' : ''}Bearer realm="Sheaf"`
  return new Problem('unauthorized', detail, { headers: { 'www-authenticate': challenge } })
}

/** Browsers resend Basic credentials by themselves, so another site's form could write with them. */
function refuseForeignOrigin({ origin }: IncomingHttpHeaders, urls: Urls): void {
  if (origin === undefined || origin === urls.origin || origin === new URL(urls.base).origin) return
  const detail =
    'A write with Basic credentials came from another origin. Send the key as a Bearer token, or allow that origin in SHEAF_CORS_ORIGINS.'
  throw new Problem('origin_refused', detail)
}

export async function authenticate(
  { adminKey }: Resources,
  route: Route,
  request: { headers: IncomingHttpHeaders; urls: Urls },
): Promise<Caller> {
  if (route.access === 'public') return NOBODY
  const given = credentials(request.headers)
  const caller = given && sameSecret(given.secret, adminKey) ? ROOT : undefined
  if (route.access === 'optional') return caller ?? NOBODY
  if (!given) throw unauthorized('Send a key, as "Authorization: Bearer <key>" or as the Basic password.', true)
  if (!caller) throw unauthorized('This key is not valid.', given.isBasic)
  if (given.isBasic && 'write' in route) refuseForeignOrigin(request.headers, request.urls)
  return caller
}
