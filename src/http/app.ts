import { randomUUID } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import fastify, {
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  type HTTPMethods,
  LogController,
} from 'fastify'
import { Problem } from '../common/problems.js'
import type { Resources } from '../server/resources.js'
import { dispatch } from './dispatch.js'
import { asksFor } from './input/headers.js'
import { overrideMethod } from './input/method.js'
import { loggedId, serializers } from './log.js'
import { problemAnswer, refuseMalformed, toProblem } from './output/errors.js'
import { problemPage } from './output/pages.js'
import { send } from './output/send.js'
import { encodeRawBytes, manageConnections } from './plugins/connections.js'
import { registerConsole } from './plugins/console.js'
import { registerCors } from './plugins/cors.js'
import { registerOpenApi } from './plugins/openapi.js'
import { createThrottle } from './plugins/rate-limit.js'
import { registerTus } from './plugins/tus.js'
import { METHODS, routerPath } from './route.js'
import { routes } from './routes/index.js'

declare module 'fastify' {
  interface FastifyRequest {
    /** The id of the key that it came with, once that is known. */
    keyId: string
  }
}

function noSuchRoute(app: FastifyInstance, { method, url }: FastifyRequest): Problem {
  // `PUT /<name>` matches any single segment, which does not make that a resource.
  const takes = (other: HTTPMethods): boolean => {
    const params = app.findRoute({ method: other, url })?.params
    return params !== undefined && !('name' in params)
  }
  const allow = METHODS.filter(takes).join(', ')
  if (!allow) return new Problem('route_not_found', 'There is nothing at this path. /docs lists the routes.')
  return new Problem('method_not_allowed', `This path takes ${allow}, not ${method}.`, { headers: { allow } })
}

/** A URL can hold a token, so the log has the route's pattern. */
function recordAnswer({ metrics }: Resources, request: FastifyRequest, reply: FastifyReply): void {
  const labels = { method: request.method, route: request.routeOptions.url ?? 'none', status: reply.statusCode }
  metrics.requests.observe(labels, reply.elapsedTime / 1000)
  request.log.info(
    {
      ...labels,
      id: loggedId(request, reply.statusCode),
      keyId: request.keyId || undefined,
      ms: Math.round(reply.elapsedTime),
    },
    'answered',
  )
}

/** A proxy's id is kept, so that its log and this one can be read together. */
function requestId({ headers }: IncomingMessage): string {
  const given = String(headers['x-request-id'] ?? '')
  return /^[\w.-]{1,64}$/.test(given) ? given : randomUUID()
}

export async function buildApp(resources: Resources): Promise<FastifyInstance> {
  const { settings } = resources
  const sendError = async (error: unknown, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const problem = toProblem(error)
    if (problem.status >= 500) request.log.error({ err: problem.cause ?? problem }, problem.code)
    const asPage = request.routeOptions.config?.route?.hasPages && asksFor(request.headers, 'text/html')
    return send(reply, asPage ? problemPage(problem, request) : problemAnswer(problem), settings)
  }
  const app = fastify({
    logger: { level: settings.logLevel, serializers },
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: requestId,
    // Requests that still arrive while it drains are served, with `Connection: close`.
    return503OnClosing: false,
    trustProxy: settings.trustProxy,
    // The one hook that comes before routing.
    rewriteUrl(request) {
      overrideMethod(request)
      return encodeRawBytes(request)
    },
    frameworkErrors: (error, request, reply) => void sendError(error, request, reply),
    clientErrorHandler: refuseMalformed,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 8192 },
  })
  manageConnections(app, settings.drainSeconds)
  // Routes read their own bodies, after the key has been checked.
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _payload, done) => done(null))
  app.setErrorHandler(sendError)
  app.setNotFoundHandler((request, reply) => sendError(noSuchRoute(app, request), request, reply))
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-request-id', request.id)
    done()
  })
  app.addHook('onResponse', (request, reply, done) => {
    recordAnswer(resources, request, reply)
    done()
  })
  app.decorateRequest('keyId', '')
  registerTus(app, settings)
  await registerCors(app, settings)
  const throttle = await createThrottle(app, settings.requestsPerMinute)
  await registerOpenApi(app, settings)
  registerConsole(app, settings)

  for (const route of routes)
    for (const method of route.method === 'GET' ? (['HEAD', 'GET'] as const) : [route.method])
      app.route({
        method,
        url: routerPath(route),
        config: { route },
        exposeHeadRoute: false,
        handler: async (_request, reply) => send(reply, await dispatch(resources, throttle, route, reply), settings),
      })
  return app
}
