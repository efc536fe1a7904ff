import { promises as dns, type LookupAddress } from 'node:dns'
import type { LookupFunction } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Problem } from '../common/problems.js'
import type { Settings } from '../server/settings.js'
import { addressKind, addressRefusal } from './address.js'

export type WebhookSettings = Settings['webhooks']

/** Its message holds nothing of the URL. */
export class AddressRefused extends Error {}

const lookups = new Map<string, Promise<LookupAddress[]>>()

/** A look-up cannot be cancelled and takes one of Node's few threads, so those of one name are shared. */
function addressesOf(name: string): Promise<LookupAddress[]> {
  const found = lookups.get(name) ?? dns.lookup(name, { all: true }).finally(() => lookups.delete(name))
  lookups.set(name, found)
  return found
}

const refusalOf = (found: LookupAddress[], allowPrivate: boolean): string | undefined =>
  addressRefusal(
    found.map(({ address }) => address),
    allowPrivate,
  )

/** Gives a connection only addresses that have been judged. Node does not call it for a literal address. */
export const guardedLookup =
  (allowPrivate: boolean): LookupFunction =>
  (name, { all }, done) =>
    void addressesOf(name).then(
      (found) => {
        const refusal = refusalOf(found, allowPrivate)
        if (refusal) done(new AddressRefused(refusal), '')
        else if (all) done(null, found)
        else done(null, found[0]?.address ?? '', found[0]?.family)
      },
      (error) => done(error, ''),
    )

/** A refusal never repeats the URL, which can hold a password. */
const invalid = (detail: string): Problem => new Problem('invalid_webhook', detail, { pointer: '/url' })

/** The URL as it is to be stored. A name that cannot be looked up now passes, since each connection is judged too. */
export async function checkedUrl(given: string, { allowPrivate, timeoutSeconds }: WebhookSettings): Promise<string> {
  if (!/^https?:\/\/[^\s\p{Cc}]+$/iu.test(given) || !URL.canParse(given))
    throw invalid('"url" must be an http(s) URL with no spaces, such as https://example.com/hook.')
  const { href, hostname, port, username, password } = new URL(given)
  if (port === '0') throw invalid('The port of "url" must be from 1 to 65535.')
  try {
    decodeURIComponent(`${username}:${password}`)
  } catch {
    throw invalid('The user name and password in "url" must be percent-encoded UTF-8. Write "%" as "%25".')
  }
  const lookUp = (): Promise<LookupAddress[]> =>
    Promise.race([addressesOf(hostname).catch(() => []), sleep(timeoutSeconds * 1000, [], { ref: false })])
  const refusal = addressKind(hostname)
    ? addressRefusal([hostname], allowPrivate)
    : refusalOf(await lookUp(), allowPrivate)
  if (refusal) throw invalid(refusal)
  return href
}

export function withoutCredentials(href: string): string {
  return Object.assign(new URL(href), { username: '', password: '' }).href
}
