import type { OutgoingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import type { Settings } from '../settings.js'
import { deleteHeaders } from './delete-headers.js'
import type { Answer } from './route.js'

export function send(
  reply: FastifyReply,
  answer: Answer,
  { limits, stallSeconds, feedHeartbeatSeconds }: Settings,
): FastifyReply {
  const { status, json, stream, deleteUrls } = answer
  const text = json === undefined ? answer.text : JSON.stringify(json)
  if (text !== undefined || stream) reply.type('application/json; charset=utf-8')
  const vary = [reply.getHeader('vary'), answer.headers?.vary].filter(Boolean).join(', ')
  reply.code(status).headers({
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...answer.headers,
    ...(vary && { vary }),
  })
  if (deleteUrls) reply.headers(deleteHeaders(answer, limits.deleteHeaders, reply.getHeaders() as OutgoingHttpHeaders))
  if (!stream) return reply.send(text)
  if (reply.request.method === 'HEAD') return reply.send()
  // A reader that takes nothing would hold a file open for ever.
  reply.raw.setTimeout(
    (stallSeconds + (answer.headers?.['content-type'] === 'text/event-stream' ? feedHeartbeatSeconds : 0)) * 1000,
  )
  return reply.send(stream instanceof Readable ? stream : Readable.from(stream, { objectMode: false }))
}
