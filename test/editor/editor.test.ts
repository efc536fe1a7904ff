import t from 'tap'
import { seriousViolations } from '../support/browser.js'
import { slow } from '../support/checkout.js'
import { names, times } from '../support/state.js'
import { picked, startSite } from './support.js'

// Without `stage`, the editor saves by itself.
const { app, posted, open, collection, bytesOf, versionOf, inForm } = await startSite(t)

t.test('add, replace, reorder, rename and remove are one write, made before the form is sent', async (t) => {
  const id = await collection('a.txt', 'b.txt', 'c.txt', 'd.txt')
  const { page, writes, button, field, row, pick, submit, shownNames } = await open(t, id)
  await pick('Add files', [picked('new.txt'), picked('a.txt', 'a namesake')])
  await pick('Replace b.txt', picked('other.txt', 'new bytes'))
  await button('Remove c.txt').click()
  await button('Remove d.txt').click()
  await button('Restore d.txt').click()
  await field('Caption of new.txt').fill('<img src=x onerror=alert(1)>')
  await field('Name of d.txt').fill('notes/d.txt')
  await button('More fields of b.txt').click()
  await field('New field of b.txt').fill('__proto__')
  await page.keyboard.press('Enter')
  await field('__proto__ of b.txt').fill('text')
  await button('Move new.txt').dragTo(row('b.txt'), { targetPosition: { x: 100, y: 4 } })
  await button('Move d.txt').focus()
  for (const key of ['Home', 'ArrowDown']) await page.keyboard.press(key)
  const order = ['a.txt', 'notes/d.txt', 'new.txt', 'b.txt', 'a (2).txt']
  t.strictSame(await shownNames(), order)
  t.strictSame(await seriousViolations(page), [])
  t.strictSame(writes, [], 'nothing is saved yet')

  const events = []
  await page.exposeFunction('noteSave', (batch) => events.push(batch))
  await page.evaluate('document.addEventListener("sheaf-save", (event) => noteSave(event.detail))')
  await submit()
  t.strictSame(writes, ['PATCH collections'])
  const links = await app.document(id)
  t.strictSame(names(links), order)
  t.equal(
    JSON.stringify([links[2].meta, links[3].meta]),
    '[{"caption":"<img src=x onerror=alert(1)>"},{"__proto__":"text"}]',
  )
  t.strictSame([await bytesOf(id, 'b.txt'), await bytesOf(id, 'a (2).txt')], ['new bytes', 'a namesake'])
  t.equal(posted.at(-1), 'title=t&photos=2')
  t.match(events, [{ version: 2, results: [{ op: 'remove' }] }])
})

t.test('a refused submit shows each error beside its row, and keeps the edits', async (t) => {
  const id = await collection('a.txt', 'b.txt')
  const { page, button, field, row, pick, submit } = await open(t, id, {
    keepsDialogs: true,
    colorScheme: 'dark',
    viewport: { width: 375, height: 800 },
  })
  await pick('Add files', picked('new.txt'))
  await field('Name of a.txt').fill('../up')
  await field('Name of new.txt').fill('b.txt')
  await field('Caption of b.txt').fill('Kept')
  await button('Send').click()
  await row('a.txt').getByText('must be a relative path').waitFor()
  await row('new.txt').getByText('Another link is named "b.txt"').waitFor()
  t.strictSame(await seriousViolations(page), [])
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 375)
  t.equal((await app.get(`/collections/${id}`)).body.version, 1)

  const warning = page.waitForEvent('dialog')
  await page.evaluate('setTimeout(() => location.assign("/away"))')
  t.equal((await warning).type(), 'beforeunload', 'leaving asks first')
  await (await warning).dismiss()

  await field('Name of a.txt').fill('up')
  await field('Name of new.txt').fill('c.txt')
  await submit()
  t.match(await app.document(id), [{ name: 'up' }, { meta: { caption: 'Kept' } }, { name: 'c.txt' }])
  t.equal(await bytesOf(id, 'c.txt'), 'new.txt')
})

t.test('two tabs merge', async (t) => {
  const id = await collection('a.txt', 'b.txt')
  const [first, second] = [await open(t, id), await open(t, id)]
  await first.field('Caption of a.txt').fill('First')
  await first.button('Move a.txt').press('End')
  await second.field('Credit of a.txt').fill('Second')
  await second.pick('Add files', picked('new.txt'))
  await first.submit()
  await second.submit()
  const links = await app.document(id)
  t.strictSame(names(links), ['b.txt', 'a.txt', 'new.txt'])
  t.strictSame(links[1].meta, { caption: 'First', credit: 'Second' })
})

t.test('two tabs conflict, and the second chooses between both values', async (t) => {
  const id = await collection('a.txt', 'b.txt', 'c.txt')
  const [first, second] = [await open(t, id), await open(t, id)]
  for (const [tab, text] of [
    [first, 'Dawn'],
    [second, 'Dusk'],
  ]) {
    await tab.field('Caption of a.txt').fill(text)
    await tab.pick('Replace b.txt', picked(`${text}.txt`, text))
  }
  await first.button('Remove c.txt').click()
  await second.field('Caption of c.txt').fill('Still wanted')
  await first.submit()
  await second.button('Send').click()
  await second.row('a.txt').getByRole('radio', { name: 'Yours Dusk' }).waitFor()
  await second.row('a.txt').getByRole('radio', { name: 'Theirs Dawn' }).check()
  await second.row('b.txt').getByRole('radio', { name: 'Theirs Dawn.txt' }).waitFor()
  await second.row('b.txt').getByRole('radio', { name: 'Yours Dusk.txt' }).check()
  t.strictSame(await seriousViolations(second.page), [])
  await second.button('Send').click()
  await second.page.getByText('changed the same thing.').waitFor()
  await second.row('c.txt').getByRole('radio', { name: 'Yours Keep c.txt' }).check()
  await second.submit()
  t.match(await app.document(id), [
    { meta: { caption: 'Dawn' } },
    { name: 'b.txt' },
    { meta: { caption: 'Still wanted' } },
  ])
  t.equal(await bytesOf(id, 'b.txt'), 'Dusk')
})

t.test('a Cancel button, or closing a dialog, saves nothing', async (t) => {
  const id = await collection('a.txt')
  const cancels = await open(t, id, { wrap: (editor) => inForm(`${editor}<button formnovalidate>Cancel</button>`) })
  await cancels.field('Caption of a.txt').fill('No')
  await cancels.button('Cancel').click()
  await cancels.page.waitForURL('**/done')
  const buttons = '<button>Close</button><button value="save">Keep</button>'
  const dialog = await open(t, id, {
    wrap: (editor) => `<dialog open><form method="dialog">${editor}${buttons}</form></dialog>`,
  })
  await dialog.field('Caption of a.txt').fill('Yes')
  await dialog.button('Close').click()
  await dialog.page.locator('dialog').waitFor({ state: 'hidden' })
  t.strictSame([cancels.writes, dialog.writes], [[], []])
  await dialog.page.evaluate('document.querySelector("dialog").show()')
  await dialog.button('Keep').click()
  await dialog.page.locator('dialog').waitFor({ state: 'hidden' })
  t.equal(await versionOf(id), 2)
})

t.test('a save whose answer is lost is made once, though each request gets a new key', async (t) => {
  const id = await collection()
  const { page, editor, pick, submit } = await open(t, id)
  const json = { name: 'next', access: 'write', collections: [id] }
  await page.exposeFunction('newKey', async () => (await app.request('POST', '/keys', { json })).body.key)
  await editor('editor.apiKey = newKey')
  await pick('Add files', [picked('small.txt'), picked('large.txt', 'x'.repeat(300_000))])
  let isLost = false
  await page.route(/files\?base/, async (route) => {
    if (isLost) return route.continue()
    isLost = true
    await route.fetch()
    await route.abort()
  })
  await submit()
  t.strictSame([isLost, await versionOf(id), names(await app.document(id))], [true, 1, ['small.txt', 'large.txt']])
})

t.test('of 10,000 links only those in view are drawn, and the last can be edited', slow, async (t) => {
  const id = await collection(...times(10_000, (i) => `${i}.txt`))
  const { page, button, field, submit } = await open(t, id)
  await button('Show as a grid').click()
  t.ok((await page.getByRole('listitem').count()) < 100)
  await button('Show as a list').click()
  await button('Move 0.txt').press('End')
  await field('Caption of 9999.txt').fill('Near the end')
  t.ok((await page.getByRole('listitem').count()) < 40)
  await submit()
  t.match((await app.document(id)).slice(-2), [{ meta: { caption: 'Near the end' } }, { name: '0.txt' }])
})
