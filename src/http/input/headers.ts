import type { IncomingHttpHeaders } from 'node:http'

/** The value of one RFC 7240 preference: '' if it has none, undefined if it is absent. */
export function preference({ prefer = '' }: IncomingHttpHeaders, name: string): string | undefined {
  const preferences = String(prefer).toLowerCase().split(/[,;]/)
  const found = preferences.map((item) => item.split('=').map((text) => text.trim())).find(([key]) => key === name)
  return found && (found[1] ?? '').replaceAll('"', '')
}

/** What Java's `HttpURLConnection` sends when its user has asked for nothing. */
const JAVA_DEFAULT = /^text\/html, ?image\/gif, ?image\/jpeg, ?\*/

/** Whether `Accept` names this type itself, and ranks it no lower than plain JSON. */
export function asksFor({ accept = '' }: IncomingHttpHeaders, type: string): boolean {
  if (JAVA_DEFAULT.test(accept)) return false
  const quality = (wanted: string): number => {
    const entry = accept
      .toLowerCase()
      .split(',')
      .find((item) => item.split(';')[0]?.trim() === wanted)
    return entry === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1)
  }
  return quality(type) > 0 && quality(type) >= quality('application/json')
}

/** Browsers send `Sec-Fetch-Site` only to secure origins. */
export function isBrowser(headers: IncomingHttpHeaders): boolean {
  return 'sec-fetch-site' in headers || /^Mozilla\//.test(headers['user-agent'] ?? '')
}

/** The tags in `If-Match` or `If-None-Match`, without their quotes and what proxies add to them. */
export function entityTags(header: string): string[] {
  return header.split(',').map((tag) =>
    tag
      .trim()
      .replace(/^W\//, '')
      .replaceAll('"', '')
      .replace(/-(gzip|br|zstd|deflate)$/, ''),
  )
}

export function hasTag(header: string | undefined, tag: string): boolean {
  return header !== undefined && entityTags(header).some((given) => given === tag || given === '*')
}
