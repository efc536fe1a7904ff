import type { IncomingHttpHeaders } from 'node:http'
import { collectionNotFound } from '../collections/records.js'
import { Problem } from '../common/problems.js'
import { requireAccess, requireUnscoped, seesCollection } from '../keys/access.js'
import { type Caller, NOBODY, ROOT } from '../keys/caller.js'
import { sameSecret } from '../keys/signer.js'
import { findCaller } from '../keys/store.js'
import type { Resources } from '../server/resources.js'
import { parseFlag } from './input/flag.js'
import type { Call, Route } from './route.js'
import type { Urls } from './urls.js'

function credentials({ authorization = '' }: IncomingHttpHeaders): { isBasic: boolean; secret: string } | undefined {
  const [, scheme, value] = /^(bearer|basic) +(\S+) *$/i.exec(authorization) ?? []
  if (!scheme || !value) return undefined
  if (scheme.toLowerCase() === 'bearer') return { isBasic: false, secret: value }
  const pair = Buffer.from(value, 'base64').toString()
  return { isBasic: true, secret: pair.slice(pair.indexOf(':') + 1) }
}

/** For a request that has no valid key, and no valid signature if it has one at all. */
export function unauthorized(headers: IncomingHttpHeaders, signature?: string): Problem {
  const given = credentials(headers)
  const noKey = given
    ? 'This key is not valid. It may have expired, or been revoked.'
    : 'Send a key, as "Authorization: Bearer <key>" or as the Basic password.'
  // A Basic challenge opens the browser's password box, which suits only someone who could type a key there.
  const mayPrompt = !signature && given?.isBasic !== false
  const challenge = `${mayPrompt ? 'Basic realm="Sheaf", charset="UTF-8", ' : ''}Bearer realm="Sheaf"`
  const detail = signature ? 'This signed URL has expired, or is not whole. Ask for a new one.' : noKey
  return new Problem('unauthorized', detail, { headers: { 'www-authenticate': challenge } })
}

/** Browsers resend Basic credentials by themselves, so another site's form could write with them. `*` allows no such site. */
function refuseForeignOrigin({ origin }: IncomingHttpHeaders, urls: Urls, allowed: readonly string[]): void {
  if (origin === undefined || [urls.origin, new URL(urls.base).origin, ...allowed].includes(origin)) return
  const detail =
    'A write with Basic credentials came from another origin. Send the key as a Bearer token, or name that origin in SHEAF_CORS_ORIGINS.'
  throw new Problem('origin_refused', detail)
}

async function keyIn({ adminKey, database }: Resources, headers: IncomingHttpHeaders): Promise<Caller | undefined> {
  const secret = credentials(headers)?.secret
  return secret === undefined ? undefined : sameSecret(secret, adminKey) ? ROOT : findCaller(database, secret)
}

export async function requireKey(resources: Resources, headers: IncomingHttpHeaders): Promise<Caller> {
  const caller = await keyIn(resources, headers)
  if (!caller) throw unauthorized(headers)
  return caller
}

export async function authenticate(
  resources: Resources,
  route: Route,
  { headers, urls }: Pick<Call, 'headers' | 'urls'>,
): Promise<Caller> {
  if (route.access === 'public') return NOBODY
  if (route.access === 'optional') return (await keyIn(resources, headers)) ?? NOBODY
  const caller = await requireKey(resources, headers)
  if (route.method !== 'GET' && credentials(headers)?.isBasic)
    refuseForeignOrigin(headers, urls, resources.settings.corsOrigins)
  return caller
}

/** Told from the query before that is checked, since access is judged first. A second `stage` is refused later. */
export const asksToStage = (search: string): boolean =>
  search !== '' && parseFlag(new URLSearchParams(search).get('stage') ?? '') === true

/** Every request passes here, over HTTP or in a batch. A route under `/collections/:id` is scoped without having to ask. */
export function authorize(route: Route, caller: Caller, params: Record<string, unknown>, isStaging: boolean): void {
  if (route.access === 'public' || route.access === 'optional') return
  const id = String(params.id)
  if (route.url.startsWith('/collections/:id') && !seesCollection(caller, id)) throw collectionNotFound(id)
  requireAccess(caller, route.canStage && isStaging ? 'stage' : route.access)
  if ('write' in route && ['/collections', '/collections/:id'].includes(route.url)) requireUnscoped(caller)
}
