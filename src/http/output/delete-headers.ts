import type { OutgoingHttpHeaders } from 'node:http'
import type { Answer } from '../route.js'

/** Common proxies buffer 4 KB of a response's headers, and fail past that. */
const HEADER_BUDGET = 3500
/** The status line, the truncation mark and what Node adds last: Date, Connection, Keep-Alive, Content-Length. */
const RESERVED = 200

const lineSize = (name: string, value: unknown): number => name.length + String(value).length + 4

/** As many deletion headers as fit beside `others`. */
export function deleteHeaders(answer: Answer, most: number, others: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const { deleteUrls: urls = [], repeatsDeleteUrl } = answer
  const isRepeated = repeatsDeleteUrl || urls.length === 1
  const headers: OutgoingHttpHeaders = {}
  let room = Object.entries(others).reduce(
    (left, [name, value]) => left - lineSize(name, value),
    HEADER_BUDGET - RESERVED,
  )
  for (const [index, url] of urls.entries()) {
    const name = `x-url-delete-${index}`
    room -= lineSize(name, url) + (isRepeated ? lineSize('x-url-delete', url) : 0)
    if (index >= most || room < 0) return { ...headers, 'x-url-delete-truncated': 'true' }
    headers[name] = url
    if (isRepeated) headers['x-url-delete'] = urls.slice(0, index + 1)
  }
  return headers
}
