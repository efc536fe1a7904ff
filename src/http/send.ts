import type { OutgoingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import type { Limits } from '../settings.js'
import { deleteHeaders } from './delete-headers.js'
import type { Answer } from './route.js'

export function send(reply: FastifyReply, answer: Answer, limits: Limits): FastifyReply {
  const { status, json, stream, deleteUrls } = answer
  const text = json === undefined ? answer.text : JSON.stringify(json)
  if (text !== undefined || stream) reply.type('application/json; charset=utf-8')
  reply.code(status).headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff', ...answer.headers })
  if (deleteUrls) reply.headers(deleteHeaders(answer, limits.deleteHeaders, reply.getHeaders() as OutgoingHttpHeaders))
  if (!stream) return reply.send(text)
  if (reply.request.method === 'HEAD') return reply.send()
  return reply.send(stream instanceof Readable ? stream : Readable.from(stream, { objectMode: false }))
}
