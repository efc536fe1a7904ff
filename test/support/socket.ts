import { once } from 'node:events'
import { connect } from 'node:net'
import { until } from './until.js'

export const MULTIPART = { 'content-type': 'multipart/form-data; boundary=edge' }

/** A multipart body from `[field, filename, text]` rows. */
export function multipart(parts) {
  const part = ([field, filename, text]) =>
    `--edge\r\nContent-Disposition: form-data; name="${field}"; filename="${filename}"\r\n` +
    `Content-Type: application/octet-stream\r\n\r\n${text}\r\n`
  return `${parts.map(part).join('')}--edge--\r\n`
}

/** One TCP connection to the app, for what fetch will not send. */
export async function rawConnection(t, app) {
  const { hostname, port, host } = new URL(app.url)
  const socket = connect(Number(port), hostname)
  let received = ''
  socket.on('data', (chunk) => {
    received += chunk
  })
  // The server may reset a connection whose request it has refused.
  socket.on('error', () => {})
  t.teardown(() => socket.destroy())
  await once(socket, 'connect')
  const statuses = () => [...received.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) => Number(status))

  return {
    socket,
    received: () => received,
    /** With `upTo`, only that much of the declared body is sent. */
    send(method, path, { headers = {}, body = '', upTo = body.length } = {}) {
      const all = { host, authorization: `Bearer ${app.key}`, 'content-length': Buffer.byteLength(body), ...headers }
      const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`)
      socket.write(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body.slice(0, upTo)}`)
    },
    /** Waits for that many answers, and returns their statuses. */
    async answers(count) {
      await until(`${count} answers arrive`, () => statuses().length >= count)
      return statuses()
    },
  }
}
