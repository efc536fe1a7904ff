import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'

/** How long a refused upload may go on arriving. Closing at once would reset the connection, and lose the answer. */
export const LINGER_MS = 5000
/** The same, for one that will be complete by then at the pace that it has kept. */
const LONGEST_LINGER_MS = 30_000

/** Many clients read nothing until they have sent everything, so the rest of a refused body is read and dropped. */
function lingerThenClose(request: IncomingMessage, response: ServerResponse): void {
  // Before Node's own listener, which calls `destroySoon` if either side said `Connection: close`.
  response.prependOnceListener('finish', () => {
    if (request.complete) return
    const { socket } = request
    const { destroySoon, bytesRead } = socket
    socket.destroySoon = () => void socket.end()
    request.once('end', () => {
      socket.destroySoon = destroySoon
      if (socket.writableEnded) socket.destroySoon()
    })
    request.resume()
    const cut = (): unknown => request.complete || socket.destroy()
    setTimeout(() => {
      const reach = ((socket.bytesRead - bytesRead) * LONGEST_LINGER_MS) / LINGER_MS
      if (reach >= Number(request.headers['content-length'])) setTimeout(cut, LONGEST_LINGER_MS - LINGER_MS).unref()
      else cut()
    }, LINGER_MS).unref()
  })
}

/** Node answers pipelined requests in order, but would run them at once. Each waits for the one before it. */
function runInOrder(app: FastifyInstance): void {
  const lastTurns = new WeakMap<Socket, Promise<void>>()
  const enders = new WeakMap<FastifyRequest, () => void>()
  app.addHook('onRequest', async (request) => {
    const before = lastTurns.get(request.socket)
    lastTurns.set(request.socket, new Promise((end) => enders.set(request, end)))
    await before
  })
  // Not once the answer has left: its client may read nothing until it has sent everything.
  app.addHook('onSend', async (request) => void enders.get(request)?.())
}

/** Node closes only the connections that are idle at that instant, and counts one that has sent nothing as busy. */
function drainOnClose(app: FastifyInstance, drainSeconds: number): void {
  const { server } = app
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  app.addHook('preClose', async () => {
    const deadline = Date.now() + drainSeconds * 1000
    const closing = setInterval(() => {
      server.closeIdleConnections()
      for (const socket of sockets) if (!socket.bytesRead || Date.now() > deadline) socket.destroy()
      if (!sockets.size) clearInterval(closing)
    }, 20)
  })
}

/** Connection handling that Fastify leaves to Node. */
export function manageConnections(app: FastifyInstance, drainSeconds: number): void {
  const { server } = app
  runInOrder(app)
  drainOnClose(app, drainSeconds)
  // A client may send all its requests, close its side, and only then read.
  Object.assign(server, { httpAllowHalfOpen: true })
  // Without this listener Node would ask for the body at once. input/body.ts asks when it is wanted.
  server.on('checkContinue', (request, response) => server.emit('request', request, response))
  server.on('request', lingerThenClose)
}

/** curl sends the characters of a URL as they were typed, and Node would read those bytes as Latin-1. */
export function encodeRawBytes({ url = '/' }: IncomingMessage): string {
  return url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`)
}
