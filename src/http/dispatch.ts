import type { FastifyReply, FastifyRequest } from 'fastify'
import { Intake } from '../files/intake.js'
import type { Resources } from '../resources.js'
import { authenticate } from './auth.js'
import { formOf, readBody } from './input/body.js'
import { expiryOf } from './input/expiry.js'
import { checkParams, parseQuery } from './input/validate.js'
import { type Answer, type Call, namedParams, type Route } from './route.js'
import { idempotencyKey, runWrite } from './run-write.js'
import { requestOrigin, Urls } from './urls.js'

/** Everything about a request but its body. */
async function callFor(
  resources: Resources,
  route: Route,
  request: FastifyRequest,
): Promise<Call<never, never, undefined>> {
  const { method, headers, url } = request
  const isWrite = 'write' in route
  const origin = requestOrigin(
    request.protocol,
    request.host || `${resources.settings.host}:${request.socket.localPort}`,
  )
  const urls = new Urls(resources.settings.publicUrl ?? origin, origin, resources)
  return {
    method,
    headers,
    urls,
    caller: await authenticate(resources, route, { headers, urls }),
    params: checkParams(route.params, namedParams(route, request.params as Record<string, string>)) as never,
    query: parseQuery(route.query, url.includes('?') ? url.slice(url.indexOf('?')) : '', isWrite) as never,
    form: formOf(route.body, request.raw),
    body: undefined,
    uploads: [],
    db: resources.database,
    resources,
  }
}

/** Runs a route for an HTTP request. No transaction is open while the client is still sending. */
export async function dispatch(
  resources: Resources,
  route: Route,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<Answer> {
  const opening = await callFor(resources, route, request)
  if ('read' in route) return route.read(opening)
  const { database, storage, settings } = resources
  if (opening.form === 'multipart' || opening.form === 'raw') {
    expiryOf(opening.headers)
    // A repeat gets its first answer, whatever has changed since.
    if (idempotencyKey(route, opening) === undefined) await route.beforeUpload?.(opening)
  }
  const intake = new Intake(database, storage, settings)
  try {
    const call: Call = {
      ...opening,
      ...(await readBody(route.body, opening, { request: request.raw, response: reply.raw, intake })),
    }
    if (!call.query.dryRun) await intake.keep()
    return await database.transaction(async (tx) => {
      await intake.hold(tx)
      return runWrite(route, { ...call, db: tx, claim: intake.id })
    })
  } finally {
    await intake.close()
  }
}
