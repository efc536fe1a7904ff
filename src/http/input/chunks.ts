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
  const chunks = request.iterator({ destroyOnReturn: false })
  let giveUp: ((problem: Problem) => void) | undefined
  const timer = setTimeout(() => giveUp?.(stalled(stallSeconds)), stallSeconds * 1000)
  try {
    for (;;) {
      timer.refresh()
      const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
        giveUp = reject
        chunks
          .next()
          .then(resolve, (cause) =>
            reject(new Problem('bad_request', 'The connection closed before the whole body had arrived.', { cause })),
          )
      })
      if (next.done) return
      yield next.value
    }
  } finally {
    clearTimeout(timer)
    // What is left is read and dropped, so that the client gets as far as reading the answer.
    void chunks.return?.().then(() => request.resume())
  }
}
