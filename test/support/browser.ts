import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import axe from 'axe-core'
import { chromium } from 'playwright-core'

export const findBrowser = (...names) =>
  names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name))).find(existsSync)

const executablePath = process.env.TEST_BROWSER ?? findBrowser('chromium', 'chromium-browser', 'google-chrome')

/** A reason to skip, or false. CI installs a browser, so there a missing one is a failure. */
export const skipBrowser = !executablePath && process.env.CI !== 'true' && 'no Chromium on PATH or in TEST_BROWSER'

let launched: ReturnType<typeof chromium.launch> | undefined
let openPages = 0
let idle: NodeJS.Timeout | undefined

/** A page in a context of its own. Its errors, and breaches of its content security policy, fail the test. */
export async function openPage(t, contextOptions = {}) {
  clearTimeout(idle)
  openPages++
  launched ??= chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
  const browser = await launched
  const context = await browser.newContext({ viewport: { width: 1200, height: 800 }, ...contextOptions })
  context.setDefaultTimeout(Number(process.env.TEST_PATIENCE_MS ?? 30_000))
  const page = await context.newPage()
  // Leaving unsaved edits asks first.
  if (!contextOptions.keepsDialogs) page.on('dialog', (dialog) => dialog.accept())
  page.on('pageerror', (error) => t.fail(`page error: ${error.stack}`))
  page.on(
    'console',
    (message) => /Content Security Policy|Trusted ?(HTML|Script)/i.test(message.text()) && t.fail(message.text()),
  )
  t.teardown(async () => {
    await context.close()
    if (--openPages) return
    // The next test reuses the browser; after the last, closing it lets the process end.
    idle = setTimeout(() => {
      launched = undefined
      browser.close()
    }, 1000)
  })
  return page
}

export async function seriousViolations(page) {
  await page.evaluate(axe.source)
  const { violations } = await page.evaluate('axe.run()')
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html.slice(0, 120)).join(' | ')}`)
}
