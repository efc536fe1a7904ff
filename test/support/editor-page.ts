import { once } from 'node:events'
import { createServer } from 'node:http'

/** An application's own server. `answer` gets a request's path and body, and gives a page or a script. */
export async function startSite(t, answer) {
  const site = createServer(async (request, response) => {
    const text = await answer(request.url, Buffer.concat(await request.toArray()).toString())
    response.setHeader('content-type', `text/${request.url.endsWith('.js') ? 'javascript' : 'html'}; charset=utf-8`)
    response.end(text)
  }).listen(0, '127.0.0.1')
  await once(site, 'listening')
  t.teardown(() => site.close().closeAllConnections())
  return `http://127.0.0.1:${site.address().port}`
}

export const textFile = (name) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(`The text of ${name}`) })

export function controlsOf(page) {
  const button = (name) => page.getByRole('button', { name, exact: true })
  async function add(files) {
    await page.locator('sheaf-editor input[type=file][multiple]').first().setInputFiles(files)
    await button(`Remove ${files[0].name}`).waitFor()
  }
  return { button, add }
}

/** The page's requests that carry a file's bytes, from now on. */
export function watchUploads(page) {
  const uploads = []
  page.on('request', (request) => {
    const type = request.headers()['content-type'] ?? ''
    if (/multipart|octet-stream|^image|^text/.test(type)) uploads.push(request.url())
  })
  return uploads
}
