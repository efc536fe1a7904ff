import { STATUS_CODES } from 'node:http'
import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import { Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifySchema } from 'fastify'
import { VERSION } from '../../common/version.js'
import type { Settings } from '../../server/settings.js'
import { checkPreconditions } from '../input/preconditions.js'
import type { BodySpec, ResponseSpec, Route } from '../route.js'
import { isRepeatable } from '../run-write.js'
import { ProblemSchema } from '../schemas/batch.js'
import { Bytes, HtmlPage, optional, text } from '../schemas/common.js'
import { eventOperations } from '../schemas/webhook.js'
import { pathPrefix } from '../urls.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    route?: Route
  }
}

// The plugin's own policy upgrades requests to HTTPS, which would blank the page on a plain HTTP server.
const DOCS_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"

const contentOf = (schemas: Record<string, unknown>): object =>
  Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }]))

function requestBody({ json, jsonTypes = ['application/json'], multipart, raw, examples }: BodySpec): object {
  // Beside a reference, so that the named schema stays free of one route's examples.
  const withExamples = examples ? { allOf: [json], examples } : json
  return {
    content: contentOf({
      ...Object.fromEntries(json ? jsonTypes.map((type) => [type, withExamples]) : []),
      ...(raw && { 'application/octet-stream': Bytes, 'text/plain': Type.String({ examples: ['hello'] }) }),
      ...(multipart && { 'multipart/form-data': multipart.schema }),
    }),
  }
}

function response({ description, json, content, headers }: ResponseSpec): object {
  if (!json && !content) return { description, headers, type: 'null' }
  return { description, headers, content: contentOf({ ...(json && { 'application/json': json }), ...content }) }
}

function problemStatuses(route: Route): number[] {
  const { access, params, body, problems = [] } = route
  const keyed = access === 'public' ? [] : [401, 403, 429]
  return [
    400,
    412,
    ...keyed,
    ...(params ? [404] : []),
    ...(body ? [408, 413, 415] : []),
    ...('write' in route ? [422, 507] : []),
    ...problems,
    500,
    503,
  ]
}

const IdempotencyKey = optional(
  text('A repeat with the same key gets the first answer, with `Idempotent-Replayed: true`.'),
)

/** OpenAPI has no pattern for a parameter's name. It sends each member of such an object as a parameter of its own. */
const META_FILTER = {
  name: 'meta',
  in: 'query',
  required: false,
  style: 'form',
  explode: true,
  description:
    'Filters by members of `meta`. Write each key in full: `{ "meta.color": "red" }` sends `meta.color=red`.',
  schema: { type: 'object', additionalProperties: { type: 'string' } },
}

type Paths = Record<string, Record<string, { operationId: string; parameters?: object[] }>>

function addMetaFilters(paths: Paths, filtering: ReadonlySet<string>): void {
  for (const operation of Object.values(paths).flatMap((item) => Object.values(item)))
    if (filtering.has(operation.operationId)) operation.parameters = [...(operation.parameters ?? []), META_FILTER]
}

function schemaOf(route: Route): FastifySchema {
  const { operationId, summary, description, params, query, headers, body } = route
  const problem = (status: number): ResponseSpec => ({
    description: STATUS_CODES[status] as string,
    content: { 'application/problem+json': ProblemSchema, ...(route.hasPages && HtmlPage) },
  })
  const responses: Record<string, ResponseSpec> = {
    ...Object.fromEntries(problemStatuses(route).map((status) => [status, problem(status)])),
    ...('write' in route && { 204: { description: 'With `Prefer: return=minimal`: the headers alone.' } }),
    ...route.responses,
  }
  return {
    operationId,
    summary,
    description,
    tags: [route.tag],
    security:
      route.access === 'public' ? [] : [{ bearer: [] }, { basic: [] }, ...(route.access === 'optional' ? [{}] : [])],
    params,
    querystring: query && Type.Object(query.properties),
    headers: isRepeatable(route) ? Type.Object({ ...headers?.properties, 'Idempotency-Key': IdempotencyKey }) : headers,
    body: route.bytes ? { content: contentOf(route.bytes) } : body && requestBody(body),
    response: Object.fromEntries(Object.entries(responses).map(([status, spec]) => [status, response(spec)])),
  }
}

/** Moves each schema that has a title into `named`, and leaves a reference, so that generated clients get named types. */
function hoisted(node: unknown, named: Record<string, unknown>): unknown {
  if (Array.isArray(node)) return node.map((item) => hoisted(item, named))
  if (typeof node !== 'object' || node === null) return node
  const copy = Object.fromEntries(Object.entries(node).map(([key, value]) => [key, hoisted(value, named)]))
  if (typeof copy.title !== 'string') return copy
  named[copy.title] = copy
  return { $ref: `#/components/schemas/${copy.title}` }
}

export async function registerOpenApi(app: FastifyInstance, { publicUrl }: Settings): Promise<void> {
  const filtering = new Set<string>()
  await app.register(swagger, {
    exposeHeadRoutes: false,
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'Sheaf',
        version: VERSION,
        description:
          'Files, and ordered collections of links to them that one JSON Patch edits atomically. ' +
          'A client that cannot send PUT, PATCH or DELETE may send a POST with that method in `X-HTTP-Method-Override`.',
      },
      servers: [{ url: publicUrl ?? '/' }],
      components: {
        securitySchemes: { bearer: { type: 'http', scheme: 'bearer' }, basic: { type: 'http', scheme: 'basic' } },
      },
    },
    transform({ route: { config, method }, url }) {
      const route = config?.route
      if (!route || method === 'HEAD') return { url, schema: { hide: true } }
      if (route.query?.patternProperties) filtering.add(route.operationId)
      return { url: route.url.replace('*', ':'), schema: JSON.parse(JSON.stringify(schemaOf(route))) }
    },
    transformObject(documents) {
      const { openapiObject } = documents as { openapiObject: { paths: never; components: object } }
      const schemas = {}
      const paths = hoisted(openapiObject.paths, schemas) as never
      addMetaFilters(paths, filtering)
      const webhooks = hoisted(eventOperations, schemas) as never
      return { ...openapiObject, paths, webhooks, components: { ...openapiObject.components, schemas } }
    },
  })
  await app.register(swaggerUi, {
    routePrefix: '/docs',
    staticCSP: DOCS_POLICY,
    indexPrefix: pathPrefix(publicUrl),
    theme: { title: 'Sheaf API' },
  })
  app.get('/openapi.json', async (request, reply) =>
    checkPreconditions(request, { subject: 'this document' }) ? reply.code(304).send() : app.swagger(),
  )
}
