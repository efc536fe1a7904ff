import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
// Playwright drives only its own build of Firefox, and sends commands that an ESR does not know.
import puppeteer from 'puppeteer-core'
import t from 'tap'
import { connect, seeded } from '../client/support.js'
import { startApp } from '../support/app.js'
import { findBrowser } from '../support/browser.js'
import { startSite } from '../support/editor-page.js'
import { tempFolder } from '../support/process.js'

const executablePath = findBrowser('firefox-esr', 'firefox')
const skip = !executablePath && process.env.CI !== 'true' && 'no Firefox on PATH'

/** With no names resolved, Firefox reaches nothing but the tests' own addresses. */
const OFFLINE = {
  'network.dns.disabled': true,
  'network.trr.mode': 5,
  'network.proxy.type': 0,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'dom.push.connection.enabled': false,
  'app.normandy.enabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'extensions.update.enabled': false,
  'media.gmp-manager.updateEnabled': false,
}

t.test('in Firefox: add, caption, reorder, remove, submit and commit', { skip }, async (t) => {
  const app = await startApp(t, { SHEAF_CORS_ORIGINS: '*' })
  const sheaf = connect(app)
  const collection = await seeded(sheaf, ['old.txt', 'kept.txt'])
  const { key } = await sheaf.forms.open(collection.id)
  let posted: URLSearchParams
  const site = await startSite(t, (path, body) => {
    if (path !== '/done')
      return `<!doctype html><script type="module" src="${app.url}/console/editor.js"></script>
        <form method="post" action="/done">
          <sheaf-editor stage name="staged" collection="${collection.id}" api-key="${key}" fields="caption"></sheaf-editor>
          <button name="then" value="close">Send</button>
        </form>`
    posted = new URLSearchParams(body)
    return 'Thanks'
  })
  const browser = await puppeteer.launch({ browser: 'firefox', executablePath, extraPrefsFirefox: OFFLINE })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  page.on('pageerror', (error) => t.fail(`page error: ${error.stack}`))
  await page.setViewport({ width: 1200, height: 800 })
  await page.goto(site)

  const folder = await tempFolder(t)
  for (const name of ['a.txt', 'b.txt']) await writeFile(join(folder, name), `The text of ${name}`)
  const inEditor = (selector) => page.waitForSelector(`sheaf-editor >>> ${selector}`)
  const labelled = (label) => inEditor(`[aria-label="${label}" i]`)
  await (await inEditor('[type=file][multiple]')).uploadFile(join(folder, 'a.txt'), join(folder, 'b.txt'))
  await (await labelled('Caption of a.txt')).type('Été')
  await (await labelled('Move b.txt')).press('ArrowUp')
  await (await labelled('Remove old.txt')).click()
  await Promise.all([page.waitForNavigation(), page.click('[name=then]')])
  t.equal(posted.get('then'), 'close', 'the button that was pressed is sent')
  t.has(await collection.get(), { version: 1 }, 'staging changes nothing')

  await sheaf.forms.commit({ collection: collection.id, staged: posted.get('staged') })
  t.strictSame(
    (await collection.read()).links.map(({ name, meta }) => [name, meta]),
    [
      ['kept.txt', {}],
      ['b.txt', {}],
      ['a.txt', { caption: 'Été' }],
    ],
  )
  t.equal((await app.get(`/collections/${collection.id}/files/a.txt`)).text, 'The text of a.txt')
})
