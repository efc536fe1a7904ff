import type { OutgoingHttpHeaders } from 'node:http'

/** Common proxies buffer 4 KB of a response's headers, and fail past that. */
const HEADER_BUDGET = 3500
/** The status line, the truncation mark and what Node adds last: Date, Connection, Keep-Alive, Content-Length. */
const RESERVED = 200

const lineSize = (name: string, value: unknown): number => name.length + String(value).length + 4

/** As many deletion headers as fit beside `others`. */
export function deleteHeaders(urls: readonly string[], most: number, others: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = {}
  let room = Object.entries(others).reduce(
    (left, [name, value]) => left - lineSize(name, value),
    HEADER_BUDGET - RESERVED,
  )
  for (const [index, url] of urls.entries()) {
    const name = `x-url-delete-${index}`
    room -= lineSize(name, url) + (urls.length === 1 ? lineSize('x-url-delete', url) : 0)
    if (index >= most || room < 0) return { ...headers, 'x-url-delete-truncated': 'true' }
    headers[name] = url
    if (urls.length === 1) headers['x-url-delete'] = url
  }
  return headers
}
