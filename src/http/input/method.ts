import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { Problem, quote } from '../../common/problems.js'

const OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override']

const askedFor = (headers: IncomingHttpHeaders): string[] =>
  OVERRIDES.flatMap((name) => headers[name]?.toString().trim().toUpperCase() || [])

/** Before routing, lets a POST stand for another write: Java's HttpURLConnection, for one, cannot send a PATCH. */
export function overrideMethod(request: IncomingMessage): void {
  const [wanted = ''] = askedFor(request.headers)
  if (request.method === 'POST' && ['PUT', 'PATCH', 'DELETE'].includes(wanted)) request.method = wanted
}

/** Refuses a request that asks to be another method than it runs as. */
export function checkMethod(method: string, headers: IncomingHttpHeaders): void {
  const other = askedFor(headers).find((wanted) => wanted !== method)
  if (other === undefined) return
  const detail = `X-HTTP-Method-Override asks for ${quote(other)}, but it can only turn a POST into a PUT, PATCH or DELETE, and not inside a batch. Use the method itself.`
  throw new Problem('invalid_header', detail)
}
