import type { OutgoingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import type { FastifyReply } from 'fastify'
import type { Settings } from '../../server/settings.js'
import type { Answer } from '../route.js'
import { deleteHeaders } from './delete-headers.js'

function bodyOf({ json, text, stream }: Answer): { text?: string; stream?: Answer['stream'] } {
  if (typeof text === 'object') return { stream: paced(text) }
  return { text: json === undefined ? text : JSON.stringify(json), stream }
}

/** A reader that keeps up would otherwise never let go of the event loop. */
async function* paced(pieces: Iterable<string>): AsyncGenerator<string> {
  for (const piece of pieces) yield await setImmediate(piece)
}

export function send(
  reply: FastifyReply,
  answer: Answer,
  { limits, stallSeconds, feedHeartbeatSeconds }: Settings,
): FastifyReply {
  const { status, deleteUrls } = answer
  const { text, stream } = bodyOf(answer)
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
