import assert from 'node:assert'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { Webhook } from 'standardwebhooks'
import { atEnd } from './process.js'

/** A webhook's receiver on loopback. `answer` can be replaced at any time. */
export async function startReceiver(t, answer = (response) => response.writeHead(204).end()) {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined)
    if (body === undefined) return
    const { headers, url } = request
    try {
      const event = new Webhook(receiver.secret).verify(body, headers)
      receiver.got.push({ id: headers['webhook-id'], headers, url, body, ...event })
    } catch {
      receiver.unverified.push(body)
    }
    receiver.answer(response)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  atEnd(t, () => server.close().closeAllConnections())
  const receiver = {
    url: `http://127.0.0.1:${server.address().port}/`,
    answer,
    got: [],
    unverified: [],
    /** Makes its webhook. */
    async subscribe(app, more = {}) {
      const { status, body, text } = await app.request('POST', '/webhooks', { json: { url: receiver.url, ...more } })
      assert.equal(status, 201, text)
      return Object.assign(receiver, { id: body.id, secret: body.secret, path: `/webhooks/${body.id}` })
    },
  }
  return receiver
}
