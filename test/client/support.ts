import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { Sheaf } from '../../src/client/index.js'

export const connect = ({ url, key }, options = {}) => new Sheaf({ url, key, ...options })
export const plain = (links) => links.map(({ file, name, meta }) => ({ file, name, meta }))
export const textOf = async (response) => (await response).text()
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It should have failed.')),
    (error) => error,
  )

/** A collection whose links each hold their own name as text. */
export async function seeded(sheaf, names) {
  const collection = sheaf.collection((await sheaf.collections.create()).id)
  const draft = await collection.edit()
  for (const name of names) draft.add(name, { name })
  await draft.commit()
  return collection
}

/** A client that notes its requests. */
export function spied(app, options = {}) {
  const sent = []
  const spy = (url, init) => {
    sent.push({ ...init, path: new URL(url).pathname })
    return fetch(url, init)
  }
  return { sent, sheaf: connect(app, { ...options, fetch: spy }) }
}

/** Each request takes the next of `faults`: 'drop' loses the answer, 'cut' its end, and `[status, headers]` is the answer. */
export async function startProxy(t, app) {
  const faults = []
  const arrivals = []
  const server = createServer((incoming, outgoing) => {
    arrivals.push(performance.now())
    const fault = faults.shift()
    if (Array.isArray(fault)) return incoming.resume().on('end', () => outgoing.writeHead(...fault).end('Busy'))
    const { method, headers } = incoming
    const upstream = request(app.url + incoming.url, { method, headers, agent: false }, (answer) => {
      answer.on('error', () => {})
      if (fault === 'drop') return outgoing.destroy()
      outgoing.writeHead(answer.statusCode, answer.headers).flushHeaders()
      if (fault === 'cut') outgoing.write('{', () => outgoing.destroy())
      else answer.pipe(outgoing)
    })
    outgoing.on('close', () => upstream.destroy())
    incoming.pipe(upstream.on('error', () => outgoing.destroy()))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const hangUp = () => server.closeAllConnections()
  t.teardown(() => {
    server.close()
    hangUp()
  })
  return { url: `http://127.0.0.1:${server.address().port}`, key: app.key, faults, arrivals, hangUp }
}
