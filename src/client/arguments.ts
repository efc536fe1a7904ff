// Plain JavaScript can pass anything. These turn a slip into a TypeError before any request is made.

/** For a message. Only a number or the like is shown, since anything longer may hold a key. */
export function kindOf(value: unknown): string {
  if (value === null || ['undefined', 'number', 'boolean'].includes(typeof value)) return String(value)
  const kind = typeof value === 'object' ? (value as object).constructor?.name || 'Object' : typeof value
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`
}

export function checkedText(value: string, what: string): string {
  if (typeof value !== 'string') throw new TypeError(`${what} must be a string, not ${kindOf(value)}.`)
  return value
}

/** One segment of a path. URLs resolve "", "." and ".." away, which would turn the request into another one. */
export function segment(given: string, what = 'An id'): string {
  // A record's own id is often a number.
  const text = Number.isFinite(given) || typeof given === 'bigint' ? String(given) : given
  if (/^\.{0,2}$/.test(checkedText(text, what))) throw new TypeError(`${what} cannot be ${JSON.stringify(text)}.`)
  return encodeURIComponent(text)
}

/** A version or an index, as a segment. Its digits will do, as they come from a URL or a form. */
export function numberSegment(value: number, what: string): string {
  if (!/^-?\d+$/.test(String(value))) throw new TypeError(`${what} must be a whole number, not ${kindOf(value)}.`)
  return String(value)
}

/** The server's address, with no slash at its end. In a page it may be relative, unless it looks like a bare host. */
export function serverUrl(given: string | URL): string {
  const wanted = 'The option "url" must be the server\'s address, starting with http:// or https://'
  if (typeof given !== 'string' && !(given instanceof URL)) throw new TypeError(`${wanted}, not ${kindOf(given)}.`)
  const isBareHost = /^(localhost|[\w-]+(\.[\w-]+)+)(:\d+)?(\/|$)/.test(String(given))
  const here = isBareHost ? undefined : (globalThis as { location?: { href: string } }).location?.href
  const url = URL.canParse(String(given), here) ? new URL(given, here) : undefined
  if (!url || !/^https?:$/.test(url.protocol)) throw new TypeError(`${wanted}.`)
  return (url.origin + url.pathname).replace(/\/+$/, '')
}
