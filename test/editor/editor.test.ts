import { createServer } from 'node:http'
import sharp from 'sharp'
import t from 'tap'
import { startApp } from '../support/app.js'
import { openPage, seriousViolations, skipBrowser } from '../support/browser.js'
import { linksTo, names, times } from '../support/state.js'
import { until } from '../support/until.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

// A builder's site: another origin, a strict policy, a plain form, and a key for one collection.
const posted = []
const site = createServer(async (request, response) => {
  if (request.method === 'POST') posted.push((await request.toArray()).join(''))
  const { id, key, extra } = Object.fromEntries(new URL(request.url, origin).searchParams)
  const editor = `<sheaf-editor name="photos" url="${app.url}" collection="${id}" key="${key}" fields="caption,credit" ${extra}></sheaf-editor>`
  response.writeHead(200, {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': `default-src 'none'; script-src ${app.url}; connect-src ${app.url}; img-src ${app.url} blob:; require-trusted-types-for 'script'`,
  })
  response.end(`<!doctype html><html lang="en"><title>Form</title><meta name="color-scheme" content="light dark">
    <script type="module" src="${app.url}/console/editor.js"></script>
    ${id ? `<form method="post" action="/done"><input type="hidden" name="title" value="t">${editor}<button>Send</button></form>` : 'Thanks'}`)
})
await new Promise((listening) => site.listen(0, '127.0.0.1', listening))
const origin = `http://127.0.0.1:${site.address().port}`
const app = await startApp(t, { SHEAF_CORS_ORIGINS: origin })
t.teardown(() => site.close().closeAllConnections())

const file = await app.upload('stored.txt')
const collection = (...linkNames) => app.collection(linksTo(file, linkNames))
const picked = (name, text = name) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(text) })
const bytesOf = async (id, name) => (await app.get(`/collections/${id}/files/${name}`)).text

async function open(t, id, { extra = '', ...options } = {}) {
  const { body } = await app.request('POST', '/keys', { json: { name: 'form', access: 'write', collections: [id] } })
  const page = await openPage(t, options)
  const writes = []
  page.on(
    'request',
    (request) =>
      !/GET|OPTIONS/.test(request.method()) && request.url().startsWith(app.url) && writes.push(request.method()),
  )
  await page.goto(`${origin}/?${new URLSearchParams({ id, key: body.key, extra })}`)
  const button = (name) => page.getByRole('button', { name, exact: true })
  await button('Add files').waitFor()
  return {
    page,
    writes,
    button,
    field: (name) => page.getByRole('textbox', { name, exact: true }),
    row: (name) => page.getByRole('listitem').filter({ has: button(`Move ${name}`) }),
    shownNames: () => page.locator('.name').evaluateAll((inputs) => inputs.map(({ value }) => value)),
    pick: async (name, files) =>
      (await Promise.all([page.waitForEvent('filechooser'), button(name).click()]))[0].setFiles(files),
    submit: () =>
      button('Send')
        .click()
        .then(() => page.waitForURL('**/done')),
  }
}

t.test('a saved picture is shown by its thumbnail', async (t) => {
  const picture = sharp({ create: { width: 800, height: 400, channels: 3, background: 'red' } })
  const { page } = await open(t, await app.collection([(await app.upload('a.png', await picture.png().toBuffer())).id]))
  t.equal(await until('it loads', () => page.locator('img').evaluate((image) => image.naturalWidth)), 160)
})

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
  t.strictSame(writes, ['PATCH'])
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

t.test('dropped files get previews, and pasted rows fill in names and fields', async (t) => {
  const id = await collection()
  const { page, button, field, submit } = await open(t, id, {
    extra: 'required',
    permissions: ['clipboard-read', 'clipboard-write'],
  })
  t.equal(await page.evaluate('document.forms[0].checkValidity()'), false, 'required, and empty')
  const dataTransfer = await page.evaluateHandle(`(async () => {
    const canvas = new OffscreenCanvas(8, 8)
    canvas.getContext('2d')
    const data = new DataTransfer()
    for (const name of ['1.png', '2.png']) data.items.add(new File([await canvas.convertToBlob()], name, { type: 'image/png' }))
    return data
  })()`)
  await button('Add files').dispatchEvent('drop', { dataTransfer })
  await until(
    'previews load',
    async () =>
      (await page.locator('img').evaluateAll((images) => images.map((image) => image.naturalWidth))).join() === '8,8',
  )
  await page.evaluate(
    (text) => navigator.clipboard.writeText(text),
    'Name\tCaption\tYear\r\ndawn.png\t"Two\nlines"\t007\r\ndusk.png\t=1+1\t\r\nspare.png\t\t\r\n',
  )
  await field('Name of 1.png').press('Control+V')
  await page.getByText('Filled 2 rows. 1 pasted row had no file to go to.').waitFor()
  await submit()
  t.strictSame(
    (await app.document(id)).map(({ name, meta }) => [name, meta]),
    [
      ['dawn.png', { caption: 'Two\nlines', Year: '007' }],
      ['dusk.png', { caption: '=1+1' }],
    ],
  )
})

t.test('of 10,000 links only those in view are drawn, and the last can be edited', async (t) => {
  const id = await collection(...times(10_000, (i) => `${i}.txt`))
  const { page, button, field, submit } = await open(t, id)
  await button('Move 0.txt').press('End')
  await field('Caption of 9999.txt').fill('Near the end')
  t.ok((await page.getByRole('listitem').count()) < 40)
  await submit()
  t.match((await app.document(id)).slice(-2), [{ meta: { caption: 'Near the end' } }, { name: '0.txt' }])
})
