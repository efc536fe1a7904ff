import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { atEnd } from '../support/process.js'

const ERRORS = [
  [500, 'InternalError'],
  [503, 'SlowDown'],
  [502, undefined],
]

/**
 * What can befall one request. `pass(onAnswer)` sends it on to the store; `cut(answer)` relays half of an answer's body.
 * A request that is never answered stays open until Sheaf gives up.
 */
export const MISHAPS = {
  error({ request, response, random }) {
    const [status, code] = random.pick(ERRORS)
    const body = code && `<Error><Code>${code}</Code><Message>Injected</Message></Error>`
    request.resume().on('end', () => response.writeHead(status).end(body))
  },
  cut({ request, response, pass, cut }) {
    if (request.method === 'GET') pass(cut)
    else response.destroy()
  },
  hang({ request, pass, random }) {
    if (random.chance(0.5)) request.resume()
    else pass((answer) => answer.resume())
  },
  lostAnswer({ response, pass }) {
    pass((answer) => answer.resume().on('end', () => response.destroy()))
  },
}

/** Stands between Sheaf and the S3 server at `target`. While `trouble` is set, most requests meet its `mishap`. */
export async function startProxy(t, target) {
  const proxy = {
    url: '',
    trouble: undefined,
    /** How many answers were cut in the middle of their bodies. */
    cuts: 0,
    /** The last segments of the keys that the store has been asked to delete. */
    deleted: new Set(),
  }
  const server = createServer((request, response) => {
    const { method, url, headers } = request
    function pass(onAnswer) {
      // The Host header is signed, so it goes on unchanged.
      const onward = forward(target + url, { method, headers, agent: false }, (answer) => {
        if (method === 'DELETE') proxy.deleted.add(url.split('?')[0].split('/').at(-1))
        onAnswer(answer.on('error', () => response.destroy()))
      })
      request.on('error', () => onward.destroy()).pipe(onward.on('error', () => response.destroy()))
    }
    const head = ({ statusCode, headers: { connection: _, ...rest } }) => response.writeHead(statusCode, rest)
    function relay(answer) {
      response.on('close', () => answer.destroy())
      answer.pipe(head(answer))
    }
    function cut(answer) {
      answer.once('end', () => response.destroy())
      answer.once('data', (chunk) => {
        proxy.cuts++
        answer.destroy()
        head(answer).write(chunk.subarray(0, chunk.length >> 1), () => response.destroy())
      })
    }
    const { mishap, random } = proxy.trouble ?? {}
    // Not all, so that some writes fail halfway, and some succeed at the SDK's second try.
    if (mishap && random.chance(0.8)) mishap({ request, response, random, pass, cut })
    else pass(relay)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  atEnd(t, () => server.close().closeAllConnections())
  proxy.url = `http://127.0.0.1:${server.address().port}`
  return proxy
}
