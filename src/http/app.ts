import { randomUUID } from 'node:crypto'
import fastify, {
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  type HTTPMethods,
  LogController,
} from 'fastify'
import { Problem } from '../problems.js'
import type { Resources } from '../resources.js'
import { encodeRawBytes, manageConnections } from './connections.js'
import { dispatch } from './dispatch.js'
import { problemAnswer, refuseMalformed, toProblem } from './errors.js'
import { asksFor } from './input/headers.js'
import { registerOpenApi } from './openapi.js'
import { problemPage } from './pages.js'
import { routerPath } from './route.js'
import { routes } from './routes/index.js'
import { send } from './send.js'

const METHODS: HTTPMethods[] = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']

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

/** A URL can hold a token, so the log has the route's pattern and the id in it. */
function logAnswer(request: FastifyRequest, reply: FastifyReply): void {
  const { id } = (request.params ?? {}) as { id?: string }
  const entry = { method: request.method, route: request.routeOptions.url, id, status: reply.statusCode }
  request.log.info({ ...entry, ms: Math.round(reply.elapsedTime) }, 'answered')
}

export async function buildApp(resources: Resources): Promise<FastifyInstance> {
  const { settings } = resources
  const sendError = async (error: unknown, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const problem = toProblem(error)
    if (problem.status >= 500) request.log.error({ err: problem.cause ?? problem }, problem.code)
    const asPage = request.routeOptions.config?.route?.hasPages && asksFor(request.headers, 'text/html')
    return send(reply, asPage ? problemPage(problem, request) : await problemAnswer(problem), settings.limits)
  }
  const app = fastify({
    logger: { level: settings.logLevel, serializers: { req: ({ method }) => ({ method }) } },
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: () => randomUUID(),
    trustProxy: settings.trustProxy,
    rewriteUrl: encodeRawBytes,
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
  app.addHook('onRequest', async (request, reply) => void reply.header('x-request-id', request.id))
  app.addHook('onResponse', async (request, reply) => logAnswer(request, reply))
  await registerOpenApi(app, settings)

  for (const route of routes)
    for (const method of route.method === 'GET' ? (['HEAD', 'GET'] as const) : [route.method])
      app.route({
        method,
        url: routerPath(route),
        config: { route },
        exposeHeadRoute: false,
        handler: async (request, reply) =>
          send(reply, await dispatch(resources, route, request, reply), settings.limits),
      })
  return app
}
