import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { get } from 'node:http'
import { join } from 'node:path'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import t from 'tap'
import { startApp } from '../support/app.js'
import { ROOT } from '../support/process.js'

const origin = 'https://site.example'
const app = await startApp(t, { SHEAF_CORS_ORIGINS: `${origin},https://other.example` })

/** Not by `fetch`, which would choose an encoding and undo it. */
async function asset(name, accepted, headers = {}) {
  if (accepted !== undefined) headers['accept-encoding'] = accepted
  const [response] = await once(get(`${app.url}/console/${name}`, { headers, agent: false }), 'response')
  return { status: response.statusCode, headers: response.headers, bytes: Buffer.concat(await response.toArray()) }
}

t.test('each asset comes in each encoding, with an ETag of its own', async (t) => {
  const decoders = { br: brotliDecompressSync, gzip: gunzipSync, identity: (bytes) => bytes }
  for (const name of ['editor.js', 'client.js', 'app.js', 'app.css', 'icon.svg']) {
    const built = await readFile(join(ROOT, 'dist/console', name))
    const caching = /editor|client/.test(name) ? 'public, max-age=3600' : 'no-cache'
    const tags = []
    for (const [encoding, decode] of Object.entries(decoders)) {
      const { status, headers, bytes } = await asset(name, encoding, { 'if-none-match': tags.join() || '"none"' })
      t.equal(status, 200, "another encoding's ETag does not match")
      t.ok(decode(bytes).equals(built), `${name} as ${encoding}`)
      if (name.endsWith('.js') && encoding !== 'identity') t.ok(bytes.length < built.length / 2)
      const again = await asset(name, encoding, { 'if-none-match': headers.etag })
      t.strictSame([again.status, again.bytes.length], [304, 0])
      for (const answer of [headers, again.headers])
        t.match(answer, { etag: headers.etag, 'cache-control': caching, vary: /Accept-Encoding/ })
      tags.push(headers.etag)
    }
  }
})

t.test('Accept-Encoding chooses', async (t) => {
  for (const [accepted, expected] of [
    [undefined, undefined],
    ['', undefined],
    ['gzip, deflate, br, zstd', 'br'],
    ['GZIP', 'gzip'],
    ['br;q=0, gzip', 'gzip'],
    ['br ; Q=0.000, gzip;q=0', undefined],
    ['br;q=0.5, gzip;q=0.8', 'gzip'],
    ['gzip;q=0.5, identity', undefined],
    ['*', 'br'],
    ['*, br;q=0', 'gzip'],
    ['*;q=0', undefined],
    ['zstd, constructor, br;q=much', undefined],
  ])
    t.equal((await asset('client.js', accepted)).headers['content-encoding'], expected, `for "${accepted}"`)
})

t.test('any origin may load a script, and a refusal is neither compressed nor kept', async (t) => {
  t.match((await asset('editor.js', 'br', { origin })).headers, { 'access-control-allow-origin': '*' })
  const { status, headers, bytes } = await asset('editor.js', 'br', { 'if-match': '"old"' })
  t.strictSame([status, headers['content-encoding'], JSON.parse(bytes).code], [412, undefined, 'precondition_failed'])
  t.notMatch(headers['cache-control'], /max-age/)
})
