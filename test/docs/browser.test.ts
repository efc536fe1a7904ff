import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'
import { connect } from '../client/support.js'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser } from '../support/browser.js'
import { controlsOf, startSite, textFile } from '../support/editor-page.js'
import { ROOT, tempFolder } from '../support/process.js'
import { names } from '../support/state.js'
import { examplesFor } from './manual.js'

const example = (page, language) =>
  examplesFor('test/docs/browser.test.ts').find((block) => block.page === page && block.language === language).code

const app = await startApp(t, { SHEAF_CORS_ORIGINS: '*' })
const sheaf = connect(app)
const options = { skip: skipBrowser }
const commit = (collection, staged) => sheaf.forms.commit({ collection, staged })

/** Opens `html` on a site that commits what its form posts. `savesFile` then goes through that form. */
async function openForm(t, collection, html, { save = commit, script = '' } = {}) {
  const site = await startSite(t, async (path, body) => {
    if (path === '/app.js') return script
    if (!body) return `<!doctype html>${html}`
    return `Saved as version ${(await save(collection, new URLSearchParams(body).get('staged'))).version}`
  })
  const page = await openPage(t)
  await page.goto(site)
  const { add, button } = controlsOf(page)
  async function savesFile() {
    await button('Add files').waitFor()
    await add([textFile('a.txt')])
    t.strictSame(await app.document(collection), [], 'nothing changes before the submit')
    await button('Save').click()
    await page.getByText('Saved as version 1').waitFor()
    t.strictSame(names(await app.document(collection)), ['a.txt'])
  }
  return { page, savesFile }
}

t.test("the README's form", options, async (t) => {
  const path = join(await tempFolder(t), 'form.mjs')
  const client = JSON.stringify(new URL('../../src/client/index.ts', import.meta.url))
  await writeFile(path, example('README.md', 'js').replace("'sheaf/client'", client))
  Object.assign(process.env, { SHEAF_URL: app.url, SHEAF_KEY: app.key })
  const { filesField, saveFiles } = await import(path)
  const html = `<form method="post">${await filesField('readme')}<button>Save</button></form>`
  await (await openForm(t, 'readme', html, { save: saveFiles })).savesFile()
})

t.test("the editor's HTML, and its translation", options, async (t) => {
  const { key } = await sheaf.forms.open('album-17')
  const html = example('docs/editor.md', 'html').replace('https://files.example.com', app.url).replace('sheaf_…', key)
  const { page, savesFile } = await openForm(t, 'album-17', html)
  await savesFile()

  await page.goto(new URL('/', page.url()).href)
  await page.getByText('Add files').waitFor()
  await page.evaluate(`{ const editor = document.querySelector('sheaf-editor'); ${example('docs/editor.md', 'js')} }`)
  for (const text of ['Dateien hinzufügen', '1 Datei']) await page.getByText(text).first().waitFor()
  t.equal(await page.getByRole('textbox', { name: /Titel/ }).count(), 1)
})

t.test("the editor's JSX", options, async (t) => {
  const contents = `import 'sheaf/editor'
    import { createRoot } from 'react-dom/client'
    const { url, collection, key } = ${JSON.stringify(await sheaf.forms.open('react'))}
    const getKey = async () => key
    const form = <form method="post">${example('docs/editor.md', 'jsx')}<button>Save</button></form>
    createRoot(document.querySelector('main')).render(form)`
  const stdin = { contents, loader: 'jsx', resolveDir: ROOT } as const
  const [{ text }] = (await build({ stdin, bundle: true, write: false, jsx: 'automatic' })).outputFiles
  const html = '<main></main><script type="module" src="/app.js"></script>'
  await (await openForm(t, 'react', html, { script: text })).savesFile()
})

t.test('the plain form that appends', options, async (t) => {
  await sheaf.collection('inbox').put()
  const page = await openPage(t, { httpCredentials: { username: '', password: app.key } })
  const address = `${app.url}/form.html`
  await page.route(address, (route) =>
    route.fulfill({ contentType: 'text/html', body: example('docs/patching.md', 'html') }),
  )
  await page.goto(address)
  await page.unrouteAll()
  await page.locator('input').setInputFiles([textFile('a.txt'), textFile('b.txt')])
  await page.getByRole('button', { name: 'Add' }).click()
  await page.waitForURL(/\/batches\//)
  t.strictSame(names(await app.document('inbox')), ['a.txt', 'b.txt'])
})
