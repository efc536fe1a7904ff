import { createServer } from 'node:http'
import sharp from 'sharp'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser } from '../support/browser.js'
import { linksTo } from '../support/state.js'

export const picked = (name, content = name, mimeType = 'text/plain') => ({
  name,
  mimeType,
  buffer: Buffer.from(content),
})
export const png = (background = 'red') =>
  sharp({ create: { width: 800, height: 400, channels: 3, background } })
    .png()
    .toBuffer()

/** A builder's site: another origin, a strict policy, a plain form, and a new key for each page. */
export async function startSite(t, settings = {}) {
  if (skipBrowser) {
    t.plan(0, skipBrowser)
    process.exit()
  }
  const posted = []
  const pages = []
  const site = createServer(async (request, response) => {
    if (request.method === 'POST') posted.push((await request.toArray()).join(''))
    const body = await pages[new URL(request.url, origin).searchParams.get('page')]?.()
    response.writeHead(200, {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': `default-src 'none'; script-src ${app.url}; connect-src ${app.url}; img-src ${app.url} blob:; require-trusted-types-for 'script'`,
    })
    response.end(`<!doctype html><html lang="en"><title>Form</title><meta name="color-scheme" content="light dark">
      <meta name="viewport" content="width=device-width"><script type="module" src="${app.url}/console/editor.js"></script>${body ?? 'Thanks'}`)
  })
  await new Promise((listening) => site.listen(0, '127.0.0.1', listening))
  const origin = `http://127.0.0.1:${site.address().port}`
  const app = await startApp(t, { SHEAF_CORS_ORIGINS: origin, ...settings })
  t.teardown(() => site.close().closeAllConnections())
  const file = await app.upload('stored.txt')

  async function editorFor(id, extra = '') {
    const access = /\bstage\b/.test(extra) ? 'stage' : 'write'
    const { body } = await app.request('POST', '/keys', { json: { name: 'form', access, collections: [id] } })
    return `<sheaf-editor ${extra} name="photos" url="${app.url}" collection="${id}" key="${body.key}"></sheaf-editor>`
  }
  const inForm = (html) =>
    `<form method="post" action="/done"><input type="hidden" name="title" value="t">${html}<button>Send</button></form>`
  const urlOf = (make) => `${origin}/?page=${pages.push(make) - 1}`

  async function open(t, id, { extra = 'fields="caption,credit"', wrap = inForm, ...options } = {}) {
    const page = await openPage(t, options)
    const writes = []
    page.on('request', (request) => {
      const { origin, pathname } = new URL(request.url())
      if (!/GET|OPTIONS/.test(request.method()) && origin === app.url)
        writes.push(`${request.method()} ${pathname.split('/')[1]}`)
    })
    const button = (name) => page.getByRole('button', { name, exact: true })
    const visit = async (attributes) => {
      await page.goto(urlOf(async () => wrap(await editorFor(id, attributes))))
      await button('Add files').first().waitFor()
    }
    await visit(extra)
    return {
      page,
      writes,
      button,
      visit,
      editor: (script) => page.evaluate(`(async (editor) => ${script})(document.querySelector('sheaf-editor'))`),
      field: (name) => page.getByLabel(name, { exact: true }),
      see: (text) => page.getByText(text).first().waitFor(),
      row: (name) => page.getByRole('listitem').filter({ has: button(`Move ${name}`) }),
      shownNames: () =>
        page.locator('li [part~=name]').evaluateAll((all) => all.map((one) => one.value ?? one.textContent)),
      pick: async (name, files, nth = 0) =>
        (await Promise.all([page.waitForEvent('filechooser'), button(name).nth(nth).click()]))[0].setFiles(files),
      async submit() {
        await button('Send').click()
        await page.waitForURL('**/done')
        return new URLSearchParams(posted.at(-1))
      },
    }
  }
  async function ruled(rules, links = []) {
    const id = await app.collection(links)
    await app.request('PATCH', `/collections/${id}`, { json: { rules } })
    return id
  }
  return {
    app,
    file,
    posted,
    open,
    editorFor,
    inForm,
    urlOf,
    ruled,
    collection: (...names) => app.collection(linksTo(file, names)),
    bytesOf: async (id, name) => (await app.get(`/collections/${id}/files/${name}`)).text,
    commit: (id, staged) => app.request('POST', `/collections/${id}/staged/${staged}/commit`),
    versionOf: async (id) => (await app.get(`/collections/${id}`)).body.version,
  }
}
