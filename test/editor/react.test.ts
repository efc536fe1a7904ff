import { createRequire } from 'node:module'
import { build } from 'esbuild'
import t from 'tap'
import { connect } from '../client/support.js'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser } from '../support/browser.js'
import { controlsOf, startSite, textFile, watchUploads } from '../support/editor-page.js'
import { ROOT } from '../support/process.js'
import { names } from '../support/state.js'

async function bundle(code, options) {
  const contents = `import { StrictMode } from 'react'
    import { AlbumForm } from './test/editor/react-form.jsx'
    const form = (props) => <StrictMode><AlbumForm {...props} /></StrictMode>
    ${code}`
  const stdin = { contents, loader: 'jsx', resolveDir: ROOT }
  return (await build({ stdin, bundle: true, write: false, jsx: 'automatic', ...options })).outputFiles[0].text
}

const script = await bundle(`import { createRoot, hydrateRoot } from 'react-dom/client'
  const root = document.querySelector('main')
  const album = form(JSON.parse(root.dataset.props))
  root.firstChild ? hydrateRoot(root, album) : createRoot(root).render(album)`)
const serverCode = await bundle(
  "import { renderToString } from 'react-dom/server'; render = (props) => renderToString(form(props))",
  { platform: 'node' },
)
const render = new Function('require', `let render; ${serverCode}; return render`)(createRequire(import.meta.url))

const app = await startApp(t, { SHEAF_CORS_ORIGINS: '*' })
const sheaf = connect(app)

async function open(t, { isScripted, hasNewKeys, isRendered } = {}) {
  const { id } = await sheaf.collections.create()
  const props = { url: app.url, collection: id, isScripted, isRendered }
  const newKey = async () => (await sheaf.forms.open(id)).key
  const keys = [await newKey()]
  const site = await startSite(t, async (path, body) => {
    if (path === '/app.js') return script
    if (path === '/key') return hasNewKeys ? keys[keys.push(await newKey()) - 1] : keys[0]
    if (path === '/save')
      return sheaf.forms.commit(Object.fromEntries(new URLSearchParams(body))).then(
        ({ version }) => `Saved as version ${version}.`,
        (error) => `Not saved: ${error.message}`,
      )
    return `<!doctype html><main data-props='${JSON.stringify(props)}'>${isRendered ? render(props) : ''}</main>
      <script type="module" src="/app.js"></script>`
  })
  const page = await openPage(t)
  page.on('console', (message) => /hydrat|React does not/i.test(message.text()) && t.fail(message.text()))
  const uploads = watchUploads(page)
  await page.goto(site)
  const { button, add } = controlsOf(page)
  async function send(expected) {
    await button('Send').click()
    await page.locator('output').getByText(expected).waitFor()
  }
  const collection = sheaf.collection(id)
  const saved = async () => names((await collection.read()).links)
  return { page, button, add, send, keys, uploads, collection, saved }
}

for (const [name, options] of Object.entries({
  'with one key': {},
  'with a new key for each request': { hasNewKeys: true },
  'rendered on a server': { isRendered: true },
}))
  t.test(`a form with its own validation, ${name}`, { skip: skipBrowser }, async (t) => {
    const { page, add, send, keys, uploads, collection, saved } = await open(t, options)
    await add([textFile('a.txt'), textFile('b.txt')])
    if (!options.isRendered) await page.getByText('React knows of edits.').waitFor()
    await send('Give it a title.')
    t.has(await collection.get(), { version: 0, count: 0 }, 'nothing is saved')

    await page.getByLabel('Title').fill('Trip')
    await send('Saved as version 1.')
    t.strictSame(await saved(), ['a.txt', 'b.txt'])
    t.equal((await app.get(`/collections/${collection.id}/files/b.txt`)).text, 'The text of b.txt')
    t.equal(uploads.length, 2, 'each file is sent once')
    t.equal(keys.length > 2, Boolean(options.hasNewKeys))

    const shown = await page.evaluate(`document.documentElement.outerHTML +
      document.querySelector('sheaf-editor').shadowRoot.innerHTML + JSON.stringify([localStorage, sessionStorage])`)
    t.notOk(keys.some((key) => shown.includes(key)) || /api-?key/i.test(shown), 'no key is in the markup, or stored')
  })

for (const hasNewKeys of [false, true])
  t.test(`a form that a script sends twice${hasNewKeys ? ', with new keys' : ''}`, { skip: skipBrowser }, async (t) => {
    const { page, button, add, send, uploads, saved } = await open(t, { isScripted: true, hasNewKeys })
    await add([textFile('a.txt'), textFile('b.txt')])
    t.equal(await page.locator('sheaf-editor').getAttribute('stage'), '', 'the prop became the attribute')
    await page.getByLabel('Title').fill('Trip')
    await send('Saved as version 1.')
    t.strictSame(await saved(), ['a.txt', 'b.txt'])

    await button('Remove b.txt').click()
    await add([textFile('c.txt')])
    await send('Saved as version 2.')
    t.strictSame(await saved(), ['a.txt', 'c.txt'])
    t.equal(uploads.length, 3, 'each file is sent once')
  })

t.test('a server renders the element, and no key', async (t) => {
  const markup = render({ url: app.url, collection: 'album' })
  t.match(markup, /<sheaf-editor stage="" name="photos" url="[^"]+" collection="album"><\/sheaf-editor>/)
})
