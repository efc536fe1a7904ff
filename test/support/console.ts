import { ADMIN_KEY } from './app.js'
import { openPage } from './browser.js'

/** Opens the console at `path`, and signs in there. */
export async function openConsole(t, app, path, { key = ADMIN_KEY, ...options } = {}) {
  const page = await openPage(t, options)
  const named =
    (role, within = page) =>
    (name) =>
      within.getByRole(role, { name, exact: true })
  const dialog = page.getByRole('dialog')
  const tools = {
    page,
    dialog,
    button: named('button'),
    link: named('link'),
    heading: named('heading'),
    answer: (name) => named('button', dialog)(name).click(),
    see: (text) => page.getByText(text).first().waitFor(),
    async signIn(secret) {
      await page.getByLabel(/^Key/).and(page.locator('input')).fill(secret)
      await page.keyboard.press('Enter')
    },
  }
  await page.goto(`${app.url}/console/${path}`)
  if (key) {
    await tools.signIn(key)
    await tools.button('Sign out').waitFor()
  }
  return tools
}
