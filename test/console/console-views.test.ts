import { createServer, request } from 'node:http'
import t from 'tap'
import { ADMIN_KEY, startApp } from '../support/app.js'
import { seriousViolations, skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { append } from '../support/state.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const HOSTILE = `<img id=planted src=x onerror=alert(1)>${'W'.repeat(90)}`
const app = await startApp(t)
const file = await app.upload(`${HOSTILE}.txt`)
await app.request('PUT', '/collections/odd.one', { json: { name: HOSTILE } })
await app.request('POST', '/keys', { json: { name: HOSTILE, access: 'write', collections: ['odd.one'] } })
const { body: batch } = await app.patch('odd.one', [
  append({ file: file.id, name: HOSTILE, meta: { [HOSTILE]: HOSTILE } }),
])

/** Each view, and text that it shows once it has loaded. */
const VIEWS = {
  collections: HOSTILE,
  'collections/odd.one': 'Add files',
  'collections/odd.one/history': `${HOSTILE}:`,
  files: HOSTILE,
  [`files/${file.id}`]: 'odd.one',
  batches: 'Edit of odd.one',
  [`batches/${batch.id}`]: HOSTILE,
  keys: HOSTILE,
  'collections/absent': 'Try again',
}

t.test('every view is accessible in light and dark, fits a phone, and keeps names as text', async (t) => {
  const { page, see, signIn, button } = await openConsole(t, app, '', { key: '' })
  async function check(view) {
    const faults = []
    for (const [colorScheme, width] of [
      ['light', 1200],
      ['dark', 375],
    ]) {
      await page.emulateMedia({ colorScheme })
      await page.setViewportSize({ width, height: 800 })
      faults.push(...(await seriousViolations(page)))
      if ((await page.evaluate('document.documentElement.scrollWidth')) > width) faults.push(`wider than ${width}`)
    }
    if (await page.locator('#planted').count()) faults.push('a name became markup')
    t.strictSame(faults, [], view)
  }
  await see('Sign in to Sheaf')
  await check('sign-in')
  await signIn(ADMIN_KEY)
  await button('New collection').click()
  await check('a dialog')
  for (const [path, text] of Object.entries(VIEWS)) {
    await page.goto(`${app.url}/console/${path}`)
    await see(text)
    await check(path)
  }
})

t.test('a key that only reads is told what it cannot do', async (t) => {
  const { body } = await app.request('POST', '/keys', { json: { name: 'reader', access: 'read' } })
  const { page, see, link, button, answer, dialog } = await openConsole(t, app, 'keys', { key: body.key })
  await see('Only an admin can manage keys')
  await link('Batches').click()
  await see('No batches yet')
  await page.goto(`${app.url}/console/collections/odd.one`)
  await button('Delete').click()
  await answer('Delete collection')
  t.match(await dialog.getByRole('alert').innerText(), 'needs a key with write access')
})

t.test('the console works behind a path prefix', async (t) => {
  const proxy = createServer((incoming, outgoing) => {
    const { method, headers, url } = incoming
    if (!url.startsWith('/store/')) return outgoing.writeHead(404).end()
    const onward = request(inner.url + url.slice('/store'.length), { method, headers, agent: false }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    )
    incoming.pipe(onward.on('error', () => outgoing.destroy()))
    outgoing.on('close', () => onward.destroy())
  })
  await new Promise((listening) => proxy.listen(0, '127.0.0.1', listening))
  t.teardown(() => proxy.close().closeAllConnections())
  const url = `http://127.0.0.1:${proxy.address().port}/store`
  const inner = await app.instance({ SHEAF_PUBLIC_URL: url })
  const { page, link, see } = await openConsole(t, { url }, '')
  await link(HOSTILE).click()
  await see('Add files')
  t.equal(page.url(), `${url}/console/collections/odd.one`)
})
