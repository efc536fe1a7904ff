import t from 'tap'
import { picked, png } from '../editor/support.js'
import { startApp } from '../support/app.js'
import { seriousViolations, skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { append, times } from '../support/state.js'
import { until } from '../support/until.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const app = await startApp(t)
const { id: file } = await app.upload('a.txt')
const linksIn = async (id) => (await app.get(`/collections/${id}/files`)).body

async function open(t, links, options = {}) {
  const id = await app.collection()
  if (links.length) await app.patch(id, links.map(append))
  await options.prepare?.(id)
  const tools = await openConsole(t, app, `collections/${id}/browse`, options.page)
  const shown = async () => (await tools.page.locator('.entry-name').allTextContents()).join()
  const shows = (names) => until(`${names} are listed`, async () => (await shown()) === names.join())
  return { ...tools, id, shows }
}

t.test('a reader opens folders, sorts, searches and scrolls, and is offered no edits', async (t) => {
  const { key } = (await app.request('POST', '/keys', { json: { name: 'Kiosk', access: 'read' } })).body
  const links = [
    { file, name: 'b10.txt', meta: { year: 2001 } },
    { file, name: 'b9.txt', meta: { year: 2020 } },
    { file, name: '<b>&?#%/Été.txt' },
    ...times(450, (n) => ({ file, name: `many/${1000 + n}.txt` })),
  ]
  const { page, button, link, see, shows } = await open(t, links, { page: { key, colorScheme: 'dark' } })
  await shows(['<b>&?#%', 'many', 'b9.txt', 'b10.txt'])
  t.equal(await page.locator('.browser :is([type=checkbox], [type=file], [data-control=rename])').count(), 0)
  t.strictSame(await seriousViolations(page), [])
  await button('Year').click()
  await shows(['<b>&?#%', 'many', 'b10.txt', 'b9.txt'])
  await link('<b>&?#%').click()
  await shows(['Été.txt'])
  await link('All files').click()
  await page.getByLabel('Search all files').fill('éTÉ')
  await shows(['Été.txt'])
  await see('1 result')
  await page.getByLabel('Search all files').fill('')
  await link('many').click()
  for (const count of [200, 400]) {
    await see(`${count} items so far`)
    await page.locator('.entries').evaluate((list) => list.scrollTo(0, list.scrollHeight))
  }
  await see('450 items')
})

t.test('each kind of file has its preview', async (t) => {
  const contents = { '1.png': await png(), '2.pdf': '%PDF-1.4', '3.mp3': 'ID3', '4.mp4': 'x', '5.txt': '' }
  const links = []
  for (const [name, bytes] of Object.entries(contents))
    links.push({ file: (await app.upload(name, Buffer.from(bytes))).id })
  const { page, button, answer, dialog } = await open(t, links)
  await until('the thumbnail is drawn', () => page.locator('.entries img').evaluate((image) => image.naturalWidth))
  await button('1.png').click()
  for (const tag of ['img', 'iframe', 'audio', 'video']) {
    t.match(await dialog.locator(tag).getAttribute('src'), '/files/', tag)
    await answer('Next')
  }
  t.equal(await dialog.getByLabel('Preview').inputValue(), '')
  await page.goto(`${app.url}/console/files/${links[1].file}`)
  t.match(await page.locator('iframe').getAttribute('src'), links[1].file)
})

t.test('added files, copies and fields wait for the save, and can be undone', async (t) => {
  const rules = { meta: { properties: { year: { type: 'integer', minimum: 1900 } } } }
  const prepare = (id) => app.request('PATCH', `/collections/${id}`, { json: { rules } })
  const { page, id, button, link, answer, dialog, see, shows } = await open(t, [{ file }], { prepare })
  const add = (name) => page.locator('.browser [type=file]').setInputFiles(picked(name))
  async function act(name, action, label, value) {
    await page.getByLabel(`Select ${name}`).check()
    await button(action).click()
    await dialog.getByLabel(label).fill(value)
    await answer(action)
    await dialog.waitFor({ state: 'detached' })
  }
  await add('a.txt')
  await see('Another file has this name')
  await button('Review and save').click()
  await answer('Save')
  await see('Nothing was saved')
  t.strictSame(await seriousViolations(page), [])
  await answer('Keep editing')
  await button('Undo').click()
  await add('new.txt')
  await act('a.txt', 'Copy', 'Folder', 'spare')
  await act('a.txt', 'Set field', 'Value', '1999')
  await shows(['spare', 'a.txt', 'new.txt'])

  await link('Files').click()
  await answer('Keep editing')
  t.equal((await linksIn(id)).length, 1)
  await button('Review and save').click()
  await answer('Save')
  await see('Saved as version 2')
  const saved = await linksIn(id)
  t.has(saved, [{ file, name: 'a.txt', meta: { year: 1999 } }, { name: 'new.txt' }, { file, name: 'spare/a.txt' }])
  t.equal((await app.get(`/files/${saved[1].file}/content`)).text, 'new.txt')
})
