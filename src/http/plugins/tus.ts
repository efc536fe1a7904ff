import type { FastifyInstance } from 'fastify'
import type { Settings } from '../../server/settings.js'
import { TUS_VERSION } from '../input/tus.js'

const EXTENSIONS = 'creation,creation-with-upload,creation-defer-length,expiration,termination'

/** What tus wants on every answer, errors included, and its OPTIONS. It comes before CORS, which answers those itself. */
export function registerTus(app: FastifyInstance, { limits }: Settings): void {
  const offer = { 'tus-version': TUS_VERSION, 'tus-extension': EXTENSIONS, 'tus-max-size': String(limits.fileBytes) }
  app.addHook('onRequest', ({ method, routeOptions }, reply, done) => {
    if (routeOptions.url?.startsWith('/uploads'))
      reply.headers({ 'tus-resumable': TUS_VERSION, ...(method === 'OPTIONS' && offer) })
    done()
  })
  for (const url of ['/uploads', '/uploads/:id']) app.options(url, (_request, reply) => reply.code(204).send())
}
