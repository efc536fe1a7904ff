import t from 'tap'
import { startApp } from '../support/app.js'
import { seriousViolations, skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { append } from '../support/state.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const app = await startApp(t)
const { id: file } = await app.upload('a.txt')
const namesIn = async (id) => (await app.get(`/collections/${id}/files`)).body.map(({ name }) => name)

t.test('tidying is one save, which undoes nobody’s work and can be reverted', async (t) => {
  for (const id of ['site', 'other']) await app.request('PUT', `/collections/${id}`)
  const start = ['a.txt', 'b.txt', 'c.txt', 'old/x/y.txt']
  await app.patch(
    'site',
    start.map((name) => append({ file, name })),
  )
  const { page, button, answer, dialog, see } = await openConsole(t, app, 'collections/site/browse')
  async function act(name, action, label, value) {
    await page.getByLabel(`Select ${name}`).check()
    await button(action).click()
    await dialog.getByLabel(label).fill(value)
    await answer(action)
    await dialog.waitFor({ state: 'detached' })
  }
  await act('old', 'Rename', 'Name', 'new')
  await act('a.txt', 'Move', 'Collection', 'other')
  await act('b.txt', 'Rename', 'Name', 'a.txt')
  await page.getByLabel('Select c.txt').press('Delete')
  await app.patch('site', [{ op: 'add', path: '/2/meta/note', value: 'theirs' }])
  await see('4 pending changes')
  t.strictSame(await seriousViolations(page), [])

  await button('Review and save').click()
  await answer('Save')
  await see('Someone else has changed')
  t.strictSame([await namesIn('site'), await namesIn('other')], [start, []])
  await answer('Discard the change to c.txt')
  await answer('Save')
  await see('Saved as version 3')
  t.strictSame([await namesIn('site'), await namesIn('other')], [['a.txt', 'c.txt', 'new/x/y.txt'], ['a.txt']])
  await button('Revert').click()
  await see('Reverted.')
  t.strictSame([await namesIn('site'), await namesIn('other')], [start, []])

  await page.setViewportSize({ width: 375, height: 800 })
  await button('b.txt').click()
  t.equal(
    await dialog.getByLabel('Preview').inputValue(),
    await (await fetch(`${app.url}/files/${file}/content`)).text(),
  )
  t.strictSame(await seriousViolations(page), [])
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 375)
})
