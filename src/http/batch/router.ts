import FindMyWay from 'find-my-way'
import type { Label } from '../../batches/batch.js'
import { isObject, type Json } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import type { Limits } from '../../server/settings.js'
import { asksToStage, authorize } from '../auth.js'
import { checkJsonBody, unwantedBody } from '../input/body.js'
import { isDigestHeader } from '../input/digest.js'
import { checkHeaders } from '../input/header-rules.js'
import { type JsonRoom, parseJson, stringifyInput } from '../input/json.js'
import { checkMethod } from '../input/method.js'
import { checkBody, checkParams, parseQuery } from '../input/validate.js'
import { type Call, namedParams, type Route, routerPath } from '../route.js'
import { type BatchRequestJson, BatchRequestSchema } from '../schemas/batch.js'
import type { Urls } from '../urls.js'
import { labelOf } from './label.js'

/** One request of a batch, matched to its route and checked as that route would check it over HTTP. */
export interface Step {
  route: Route
  call: Pick<Call, 'method' | 'params' | 'query' | 'headers' | 'body' | 'form' | 'uploads'>
}

/** A step, or the reason why there is none, with what its result will call it. */
export type Prepared = (Step | Problem) & { label: Label }

/** The only headers that count. The key, above all, is the batch's. */
const HEADERS = ['if-match', 'if-none-match', 'if-unmodified-since', 'prefer', 'idempotency-key']

function headersOf({ headers = {} }: BatchRequestJson, route: Route): Call['headers'] {
  const given = Array.isArray(headers)
    ? headers.map(({ name, value }) => [name, value] as const)
    : Object.entries(headers)
  const entries = given.map(([name, value]) => [name.toLowerCase(), value] as const)
  checkMethod(route.method, Object.fromEntries(entries))
  if ('write' in route) checkHeaders(Object.fromEntries(entries))
  const misplaced = entries.find(
    ([name]) => isDigestHeader(name) || /^(max-(days|downloads)|content-range)$/.test(name),
  )
  if (misplaced) throw new Problem('invalid_header', `The header ${misplaced[0]} counts only on the batch itself.`)
  return Object.fromEntries(entries.filter(([name]) => HEADERS.includes(name)))
}

function bodyOf({ body }: BatchRequestJson, route: Route, room: JsonRoom): Json | undefined {
  if (!route.body && route.method === 'DELETE' && !/^(null|"?(\{\}|\[\])?"?)$/.test(stringifyInput(body ?? null)))
    throw unwantedBody()
  if (!route.body) return undefined
  if (body === undefined || body === null) {
    if (route.body.isOptional) return undefined
    throw new Problem('invalid_body', 'This request needs a "body".')
  }
  // Any other string is itself the body, as a bare file reference is.
  return typeof body === 'string' && /^\s*[[{"]/.test(body) ? parseJson(body, room) : (body as Json)
}

/** The `part:` references in the places of a body where a file can stand. */
function partsIn(body: Json | undefined): Set<Json | undefined> {
  const inLinks = (value: Json | undefined): (Json | undefined)[] =>
    [value].flat().map((link) => (isObject(link) ? (link.file ?? link['@id']) : link))
  const inOperation = (item: Json | undefined) =>
    isObject(item) && 'op' in item && !/^\/[^/]*\/(meta|name)(\/|$)/.test(String(item.path)) ? inLinks(item.value) : []
  return new Set([...inLinks(body), ...[body].flat().flatMap(inOperation)])
}

export class BatchRouter {
  private readonly router = FindMyWay({ ignoreTrailingSlash: true, maxParamLength: 8192 })

  constructor(routes: readonly Route[]) {
    for (const route of routes) if (route.inBatch) this.router.on(route.method, routerPath(route), () => {}, route)
  }

  /** A request that cannot run is returned as its problem, so that the others are still judged. */
  prepare(request: Json, context: Pick<Call, 'caller' | 'urls' | 'uploads'> & JsonRoom & { limits: Limits }): Prepared {
    const label = labelOf(request)
    try {
      checkBody(BatchRequestSchema, request, 'A request')
      const given = request as BatchRequestJson
      const { route, params, search } = this.match(given, context.urls)
      authorize(route, context.caller, params, asksToStage(search))
      const body = bodyOf(given, route, context)
      if (body !== undefined) checkJsonBody(route.body, body, context.limits)
      const parts = context.uploads.length ? partsIn(body) : undefined
      const call = {
        method: route.method,
        params: checkParams(route.params, namedParams(route, params)),
        query: parseQuery(route.query, search, 'write' in route),
        headers: headersOf(given, route),
        body,
        form: body === undefined ? ('none' as const) : ('json' as const),
        uploads: context.uploads.filter(({ field }) => parts?.has(`part:${field}`)),
      }
      return { route, call, label }
    } catch (error) {
      if (error instanceof Problem && error.status < 500) return Object.assign(error, { label })
      throw error
    }
  }

  private match({ method, relative_url, url = relative_url }: BatchRequestJson, urls: Urls) {
    if (url === undefined) throw new Problem('invalid_body', 'A request needs a "url".')
    const [, path = '', search = ''] = /^([^?]*)(.*)$/s.exec(urls.pathOf(url) ?? `/${url}`) ?? []
    // The router would take "#" for the start of a query, and a guard after it would be lost.
    const found = !url.includes('#') && this.router.find(method.toUpperCase() as 'GET', path)
    if (found) return { route: found.store as Route, params: found.params, search }
    const detail = `A batch cannot run ${quote(`${method} ${url}`)}. It runs this server's JSON routes under /collections and /files.`
    throw new Problem('route_not_found', detail)
  }
}
