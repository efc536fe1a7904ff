import { hash } from 'node:crypto'

/** These describe the connection or the moment. */
const PASSING_HEADERS = /^(date|connection|keep-alive|transfer-encoding|content-length|x-request-id|(x-)?ratelimit.*)$/
const LONGEST_KEPT_BYTES = 20_000

/** Each start has another port. */
export const withoutOrigin = (text: string): string => text.replace(/http:\/\/127\.0\.0\.1:\d+/g, '')
const steady = (text: string): string => withoutOrigin(text).replace(/\bsignature=[\w.-]+/g, 'signature=*')

/** Sends a recorded request, and gives the parts of its answer that must be the same at any time and on any port. */
export async function ask(client, keys, { as = 'admin', method = 'GET', url, headers, json }) {
  const answer = await client.as(keys[as]).request(method, url, { headers, json })
  const kept = [...answer.headers].filter(([name]) => !PASSING_HEADERS.test(name))
  const isKept = answer.body !== undefined && answer.bytes.length <= LONGEST_KEPT_BYTES
  const body = isKept ? JSON.parse(steady(answer.text)) : undefined
  return {
    status: answer.status,
    headers: Object.fromEntries(kept.map(([name, value]) => [name, steady(value)])),
    ...(isKept ? { body } : { sha256: hash('sha256', answer.bytes) }),
  }
}

const isObject = (value) => typeof value === 'object' && value !== null
const LIST_HEADER = /\.headers\.(vary|allow|access-control-expose-headers)$/

/** Where `today` drops or changes a part of `released`. It may add members, headers, and parameters to a media type. */
export function differences(released, today, at = ''): string[] {
  const changed = [`${at}: was ${JSON.stringify(released)}, is ${JSON.stringify(today)}`]
  if (typeof released === 'string' && typeof today === 'string') {
    if (at.endsWith('.headers.content-type') && today.startsWith(`${released};`)) return []
    if (LIST_HEADER.test(at) && released.split(/, */).every((item) => today.split(/, */).includes(item))) return []
  }
  if (!isObject(released) || !isObject(today)) return released === today ? [] : changed
  if (Array.isArray(released) !== Array.isArray(today)) return changed
  if (Array.isArray(released) && released.length !== today.length) return changed
  // This is the user's own: nothing may be added to it, and its keys keep their order.
  if (at.endsWith('.meta')) return JSON.stringify(released) === JSON.stringify(today) ? [] : changed
  // A problem's wording is for people, and may improve.
  const keys = Object.keys(released).filter((key) => !(key === 'detail' && typeof today.detail === 'string'))
  return keys.flatMap((key) => differences(released[key], today[key], `${at}.${key}`))
}
