import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser as skip } from '../support/browser.js'
import { ROOT } from '../support/process.js'

const site = createServer((_request, response) =>
  response.setHeader('content-type', 'text/html').end('<!doctype html>'),
)
await once(site.listen(0, '127.0.0.1'), 'listening')
t.teardown(() => site.close().closeAllConnections())
const origin = `http://127.0.0.1:${site.address().port}`
const app = await startApp(t, { SHEAF_CORS_ORIGINS: origin })

const patterned = (size) => new Uint8Array(size).map((_, at) => at % 251)
const sha256Of = (size) => createHash('sha256').update(patterned(size)).digest('hex')

/** A page of another origin, which has `file`, `url` and `key`. */
async function pageWith(t, script, size) {
  const page = await openPage(t)
  await page.goto(origin)
  await page.addScriptTag(script)
  await page.evaluate(`Object.assign(window, ${JSON.stringify({ url: app.url, key: app.key })}, {
    file: new File([(${patterned})(${size})], 'été.bin') })`)
  return page
}

t.test('tus-js-client uploads in odd chunks, and resumes from the URL', { skip }, async (t) => {
  const page = await pageWith(t, { path: join(ROOT, 'node_modules/tus-js-client/dist/tus.min.js') }, 300_000)
  const { uploadUrl, accepted } = await page.evaluate(`(async () => {
    const options = { endpoint: url + '/uploads', headers: { Authorization: 'Bearer ' + key }, chunkSize: 70001 }
    const uploadUrl = await new Promise((resolve, onError) => {
      const onChunkComplete = () => resolve(first.abort().then(() => first.url))
      const first = new tus.Upload(file, { ...options, onError, onChunkComplete })
      first.start()
    })
    const accepted = []
    const onChunkComplete = (_size, offset) => accepted.push(offset)
    await new Promise((onSuccess, onError) =>
      new tus.Upload(file, { ...options, uploadUrl, onSuccess, onError, onChunkComplete }).start())
    return { uploadUrl, accepted }
  })()`)
  t.strictSame(accepted, [140_002, 210_003, 280_004, 300_000])
  const { body } = await app.request('GET', `/files/${uploadUrl.split('/').pop()}`)
  t.has(body, { size: 300_000, sha256: sha256Of(300_000), temporary: true })
})

t.test('the client sends a large File resumably', { skip }, async (t) => {
  const size = 8 * 2 ** 20
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, 'src/client/index.ts')],
    globalName: 'client',
    bundle: true,
    write: false,
  })
  const page = await pageWith(t, { content: outputFiles[0].text }, size)
  const { made, progress } = await page.evaluate(`(async () => {
    const collection = new client.Sheaf({ url, key }).collection('large')
    await collection.put()
    const draft = await collection.edit()
    draft.add(file)
    const progress = []
    const { results } = await draft.commit({ onProgress: (step) => progress.push(step) })
    return { made: results[0].file, progress }
  })()`)
  t.has(made, { name: 'été.bin', size, sha256: sha256Of(size), private: false })
  t.equal((await app.sql`select from uploads where id = ${made.id}`).length, 1)
  t.ok(progress.every(({ loaded, total }, at) => total === size && loaded >= (progress[at - 1]?.loaded ?? 0)))
  t.equal(progress.at(-1).loaded, size)
})
