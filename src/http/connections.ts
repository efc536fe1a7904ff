import type { IncomingMessage, Server, ServerResponse } from 'node:http'

/** How long a refused upload may go on arriving. Closing at once would reset the connection, and lose the answer. */
const LINGER_MS = 5000

function lingerThenClose(request: IncomingMessage, response: ServerResponse): void {
  response.once('finish', () => {
    if (request.complete) return
    request.resume()
    setTimeout(() => request.complete || request.socket.destroy(), LINGER_MS).unref()
  })
}

/** Connection handling that Fastify leaves to Node. */
export function manageConnections(server: Server): void {
  // Without this listener Node would ask for the body at once. input/body.ts asks when it is wanted.
  server.on('checkContinue', (request, response) => server.emit('request', request, response))
  server.on('request', lingerThenClose)
}

/** curl sends the characters of a URL as they were typed, and Node would read those bytes as Latin-1. */
export function encodeRawBytes({ url = '/' }: IncomingMessage): string {
  return url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`)
}
