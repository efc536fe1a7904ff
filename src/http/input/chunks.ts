import type { IncomingMessage, ServerResponse } from 'node:http'
import { Problem } from '../../common/problems.js'

function stalled(seconds: number): Problem {
  const detail = `No part of the body arrived for ${seconds} s, so the request was given up. Nothing was saved.`
  return new Problem('upload_stalled', detail, { headers: { connection: 'close' } })
}

/** A request's body. Only time spent waiting for the client counts towards a stall, however slow storage is. */
export async function* bodyChunks(
  request: IncomingMessage,
  response: ServerResponse,
  stallSeconds: number,
): AsyncGenerator<Uint8Array> {
  // Only now is the body asked for: a request that could be refused from its headers never sends it.
  if (request.headers.expect) response.writeContinue()
  let [wake, hasStalled] = [(): void => {}, false]
  const onChange = (): void => wake()
  const timer = setTimeout(() => {
    hasStalled = true
    wake()
  }, stallSeconds * 1000)
  // Not the stream's own iterator, which takes longer to set up than a small body takes to read.
  request.on('readable', onChange).on('close', onChange)
  try {
    for (;;) {
      const chunk: Buffer | null = request.read()
      if (chunk) yield chunk
      else if (request.complete && !request.readableLength) return
      else if (request.destroyed)
        throw new Problem('bad_request', 'The connection closed before the whole body had arrived.', {
          cause: request.errored,
        })
      else {
        hasStalled = false
        timer.refresh()
        await new Promise<void>((resume) => {
          wake = resume
        })
        if (hasStalled) throw stalled(stallSeconds)
      }
    }
  } finally {
    clearTimeout(timer)
    // What is left is read and dropped, so that the client gets as far as reading the answer.
    request.off('readable', onChange).off('close', onChange).resume()
  }
}
