import cors from '@fastify/cors'
import type { FastifyInstance } from 'fastify'
import type { Settings } from '../../server/settings.js'
import { METHODS } from '../route.js'

const READABLE = [
  'ETag, Location, Content-Location, Link, Retry-After, Content-Range, Content-Disposition, Accept-Ranges',
  'Preference-Applied, Idempotent-Replayed, X-Collection-Version, X-Request-Id, X-Remaining-Days, X-Remaining-Downloads',
  'X-Url-Delete, X-Url-Delete-Truncated',
  'Tus-Resumable, Tus-Version, Tus-Extension, Tus-Max-Size',
  'Upload-Offset, Upload-Length, Upload-Defer-Length, Upload-Metadata, Upload-Expires',
]
/** More than this never fit the budget for headers. */
const MOST_DELETE_HEADERS = 32

export async function registerCors(app: FastifyInstance, { corsOrigins, limits }: Settings): Promise<void> {
  if (!corsOrigins.length) return
  const numbered = Array.from(
    { length: Math.min(limits.deleteHeaders, MOST_DELETE_HEADERS) },
    (_, index) => `X-Url-Delete-${index}`,
  )
  const options = {
    origin: corsOrigins.includes('*') ? '*' : corsOrigins,
    methods: [...METHODS],
    maxAge: 7200,
    strictPreflight: false,
  }
  // The list is long, and only a browser has a use for it.
  const forBrowsers = { ...options, exposedHeaders: [...READABLE, ...numbered] }
  await app.register(cors, { delegator: (request, done) => done(null, request.headers.origin ? forBrowsers : options) })
}
