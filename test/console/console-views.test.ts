import { createServer, request } from 'node:http'
import t from 'tap'
import { ADMIN_KEY, startApp } from '../support/app.js'
import { seriousViolations, skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { setRules, stage } from '../support/forms.js'
import { append } from '../support/state.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const HOSTILE = `<img id=planted src=x onerror=alert(1)>${'W'.repeat(90)}`
const app = await startApp(t, { SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true' })
const file = await app.upload(`${HOSTILE}.txt`)
await app.request('PUT', '/collections/odd.one', { json: { name: HOSTILE } })
await app.request('POST', '/keys', { json: { name: HOSTILE, access: 'write', collections: ['odd.one'] } })
const { body: batch } = await app.patch('odd.one', [
  append({ file: file.id, name: HOSTILE, meta: { [HOSTILE]: HOSTILE } }),
])

await app.request('PUT', `/collections/odd.one/tags/${'v'.repeat(100)}`)
const staged = await stage(app, 'odd.one', [{ op: 'remove', path: '/0' }])
await setRules(app, 'odd.one', { meta: { properties: { [HOSTILE]: { enum: [HOSTILE] }, odd: { title: HOSTILE } } } })
const hook = { url: `${app.url}/${'w'.repeat(90)}`, collections: ['odd.one'] }
const { body: webhook } = await app.request('POST', '/webhooks', { json: hook })
await app.request('POST', `/webhooks/${webhook.id}/test`)
const requests = [{ method: 'GET', url: `/collections/odd.one/files?prefix=${HOSTILE}` }]
const { body: ofRequests } = await app.request('POST', '/batches', { json: requests })

/** Each view, and text that it shows once it has loaded. */
const VIEWS = {
  collections: HOSTILE,
  'collections/odd.one': 'Add files',
  'collections/odd.one/history': `${HOSTILE}:`,
  'collections/odd.one/tags': 'vvvv',
  [`collections/odd.one/staged?edit=${staged.id}`]: 'Removed',
  'collections/odd.one/settings': 'This form cannot show',
  storage: 'Saved by sharing',
  webhooks: 'wwww',
  [`webhooks/${webhook.id}`]: 'webhook.test',
  [`batches/${ofRequests.id}`]: `GET ${requests[0].url}`,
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

t.test('a key sees only the controls that it may use', async (t) => {
  const { page, see, signIn, button } = await openConsole(t, app, 'keys', { key: '' })
  const writers = ['Staged', 'New tag', 'Revert to version 0', 'Tag version 1']
  const managers = [...writers, 'Settings', 'Delete', 'New collection']
  const admins = [...managers, 'Storage', 'Webhooks', 'Keys']
  const scope = ['odd.one']
  for (const [access, collections, expected] of [
    ['read', undefined, []],
    ['stage', scope, []],
    ['write', scope, writers],
    ['write', undefined, managers],
    ['admin', undefined, admins],
  ]) {
    const { body } = await app.request('POST', '/keys', { json: { name: access, access, collections } })
    await signIn(body.key)
    const offered = new Set()
    async function visit(link, text) {
      await page.getByRole('link', { name: link }).first().click()
      await see(text)
      const names = await page
        .locator('a, button')
        .evaluateAll((all) => all.map((one) => one.ariaLabel ?? one.textContent.trim()))
      for (const name of names) offered.add(name)
    }
    await visit('Collections', HOSTILE)
    await visit(HOSTILE, 'Download zip')
    await visit('History', 'Version 0')
    await visit('Tags', 'vvvv')
    t.strictSame(
      admins.filter((name) => offered.has(name)),
      expected,
      `${access} to ${collections ?? 'all'}`,
    )
    await visit(/^(Edit|List)$/, 'Download zip')
    t.equal(await page.locator('sheaf-editor').evaluate((editor) => editor.matches(':disabled')), !expected.length)
    await visit('Files', HOSTILE)
    await visit(HOSTILE, 'Linked in')
    t.equal(await button('Edit').count(), access === 'admin' ? 1 : 0, 'only its uploader or an admin edits a file')
    await button('Sign out').click()
  }
})

t.test('a key that was stored without its record opens, and is told what it cannot do', async (t) => {
  const { body } = await app.request('POST', '/keys', {
    json: { name: 'writer', access: 'write', collections: ['odd.one'] },
  })
  const { page, see, link } = await openConsole(t, app, 'keys', { key: '' })
  await page.evaluate(
    (key) => sessionStorage.setItem('sheaf:/console/', JSON.stringify({ key, isAdmin: false })),
    body.key,
  )
  await page.reload()
  await see('write access to 1 collection')
  await see('Only an admin can manage keys')
  await link('Batches').click()
  await see('No batches yet')
  await page.goto(`${app.url}/console/collections/odd.one/settings`)
  await see('Your key cannot use this')
  t.equal(await link('Staged').count(), 1)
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
  await link('Edit').click()
  await see('Add files')
  t.equal(page.url(), `${url}/console/collections/odd.one`)
})
