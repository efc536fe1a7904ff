import { copyFile, readFile, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { connect } from '../client/support.js'
import { startApp } from '../support/app.js'
import { openPage, seriousViolations, skipBrowser } from '../support/browser.js'
import { controlsOf, watchUploads } from '../support/editor-page.js'
import { ROOT, spawnServe, tempFolder } from '../support/process.js'
import { names } from '../support/state.js'
import { until } from '../support/until.js'
import { examplesFor } from './manual.js'

const app = await startApp(t, { SHEAF_CORS_ORIGINS: '*' })
const sheaf = connect(app)
const cwd = await tempFolder(t)
const [program] = examplesFor('test/docs/forms.test.ts')
await writeFile(join(cwd, 'app.mjs'), program.code)
// As in a clone, where the package imports itself by its name.
await copyFile(join(ROOT, 'package.json'), join(cwd, 'package.json'))
for (const name of ['dist', 'node_modules']) await symlink(join(ROOT, name), join(cwd, name))

// A write of the application's takes effect at its rename, so the four moments of a save lie around two renames.
await writeFile(
  join(cwd, 'crash.mjs'),
  `import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
const { renameSync } = fs
let moment = 0
const pass = () => ++moment === Number(process.env.CRASH_AT) && process.kill(process.pid, 'SIGKILL')
fs.renameSync = (...paths) => { pass(); renameSync(...paths); pass() }
syncBuiltinESMExports()`,
)

async function start(t, env = {}) {
  const command = [process.execPath, '--import', './crash.mjs', 'app.mjs']
  const child = spawnServe(t, { SHEAF_URL: app.url, SHEAF_KEY: app.key, ...env }, { command, cwd })
  await until('the application starts', () => child.output.stdout || child.output.stderr)
  const url = await until(`it listens: ${child.output.stderr}`, () => /^http\S+/.exec(child.output.stdout)?.[0], 20_000)
  const post = (path, fields = {}) =>
    fetch(url + path, { method: 'POST', body: new URLSearchParams(fields), redirect: 'manual' })
  return { ...child, url, post }
}

const albums = async () => JSON.parse(await readFile(join(cwd, 'albums.json'), 'utf8'))
const albumAt = async (path) => (await albums()).find(({ id }) => path.endsWith(id))
const filesAt = (path) => sheaf.collection(`album-${path.split('/').at(-1)}`)
const namesAt = async (path) => names((await filesAt(path).read()).links)
const PNG = await readFile(join(ROOT, 'docs/console.png'))
const photo = (name, buffer = PNG) => ({ name, mimeType: 'image/png', buffer })
const site = await start(t)

/** Does what the page does, up to the moment at which it sends the form. */
async function filledForm() {
  const path = (await site.post('/albums')).headers.get('location')
  const [, collection, key] = /collection="(.*?)" api-key="(.*?)"/.exec(await (await fetch(site.url + path)).text())
  const draft = await new Sheaf({ url: app.url, key }).collection(collection).edit()
  draft.add(PNG, { name: 'a.png' })
  return { path, fields: { title: 'Trip', staged: (await draft.stage()).id } }
}

t.test('in a browser: a new album, a 422, an edit and a conflict', { skip: skipBrowser }, async (t) => {
  const page = await openPage(t)
  const uploads = watchUploads(page)
  const { button, add } = controlsOf(page)
  const click = (name) => button(name).click()
  const pick = (...files) => add(files)
  const [odd, title] = ['<img src=x onerror=alert(1)>.png', '"><b>Trip</b> & é']

  await page.goto(site.url)
  await click('New album')
  await pick(photo('dawn.png'), photo(odd), photo('cat.png', Buffer.from('%PDF-1.7 no cat')))
  const path = new URL(page.url()).pathname
  const breaching = page.getByRole('listitem').filter({ has: button('Remove cat.png') })
  await breaching.getByText('This file is not what its name says.').waitFor()
  t.notOk(await page.evaluate('document.forms[0].checkValidity()'))
  await click('Remove cat.png')

  const [answer] = await Promise.all([page.waitForResponse(site.url + path), click('Save')])
  t.equal(answer.status(), 422)
  await page.getByText('Give the album a title.').waitFor()
  await button(`Remove ${odd}`).waitFor()
  t.equal(uploads.length, 2, 'the file that breaks the rules was never sent')
  t.has(await filesAt(path).get(), { temporary: true, count: 0 })
  t.strictSame(await seriousViolations(page), [])
  uploads.length = 0
  await page.getByLabel('Title').fill(title)
  await click('Save')
  await page.getByRole('link', { name: title, exact: true }).click()
  t.strictSame(uploads, [], 'no bytes are sent again')
  t.strictSame(await namesAt(path), ['dawn.png', odd])
  t.has(await filesAt(path).get(), { temporary: false, version: 1 })
  const [{ details }] = (await filesAt(path).read({ expand: true })).links
  t.equal((await fetch(details.url, { method: 'HEAD' })).status, 200, 'the photos are public now')

  await pick(photo('dusk.png'))
  t.equal(await page.getByLabel('Title').inputValue(), title)
  await click('Remove dawn.png')
  await filesAt(path).patch([{ op: 'add', path: '/0/meta/by', value: 'someone else' }])
  await click('Save')
  await page.getByRole('radio', { name: /Yours/ }).check()
  await click('Save')
  await page.waitForURL(`${site.url}/`)
  t.strictSame(await namesAt(path), [odd, 'dusk.png'])
})

async function crash(t, moment, { path, fields }) {
  const doomed = await start(t, { CRASH_AT: String(moment) })
  await t.rejects(doomed.post(path, fields))
  t.equal(await doomed.exited, 'SIGKILL')
}
const stateOf = async (path) => {
  const { title, pending } = await albumAt(path)
  return [title, !!pending, (await filesAt(path).get()).version]
}
const [UNSAVED, SAVED] = [
  [undefined, false, 0],
  ['Trip', false, 1],
]

for (const [moment, when, left, recovered] of [
  [1, 'before step 1', UNSAVED, UNSAVED],
  [2, 'between steps 1 and 2', [undefined, true, 0], SAVED],
  [3, 'between steps 2 and 3', [undefined, true, 1], SAVED],
  [4, 'after step 3', SAVED, SAVED],
])
  t.test(`a crash ${when}`, async (t) => {
    const form = await filledForm()
    await crash(t, moment, form)
    t.strictSame(await stateOf(form.path), left)
    const again = await start(t)
    t.strictSame(await stateOf(form.path), recovered, 'after a start, both halves or neither')
    t.equal((await again.post(form.path, form.fields)).status, 303)
    t.strictSame(await stateOf(form.path), SAVED, 'sent again, it is saved once')
  })

t.test('a refusal after step 1 changes neither half, and keeps what was sent', async (t) => {
  const { path, fields } = await filledForm()
  await filesAt(path).update({ rules: { maxFileSize: 1 } })
  const answer = await site.post(path, fields)
  t.equal(answer.status, 409)
  t.match(await answer.text(), fields.staged)
  t.strictSame(await stateOf(path), UNSAVED)
  t.equal((await site.post(path, fields)).status, 303, 'under the rules that the form has put back')
  t.strictSame(await stateOf(path), SAVED)
})

t.test('a conflict or an expiry that is found after a crash changes neither half', async (t) => {
  const [overtaken, expired] = [await filledForm(), await filledForm()]
  const pendingOf = ({ id }) => [overtaken, expired].find(({ path }) => path.endsWith(id))?.fields
  const crashed = (await albums()).map((album) => ({ ...album, pending: pendingOf(album) }))
  await writeFile(join(cwd, 'albums.json'), JSON.stringify(crashed))
  await filesAt(overtaken.path).upload('a.png', Buffer.concat([PNG, PNG]))
  await app.sql`update staged_edits set expires_at = now() where id = ${expired.fields.staged}`
  for (const { path, fields } of [overtaken, expired])
    t.match(await (await fetch(site.url + path)).text(), new RegExp(`Not saved.*"Trip".*${fields.staged}`, 's'))
  t.strictSame([await stateOf(overtaken.path), await stateOf(expired.path)], [[undefined, false, 1], UNSAVED])
})

t.test('a pending save outlasts a wrong key, and ends when its collection has gone', async (t) => {
  const form = await filledForm()
  await crash(t, 2, form)
  await start(t, { SHEAF_KEY: 'wrong' })
  t.ok((await albumAt(form.path)).pending)
  await filesAt(form.path).delete()
  t.match(await (await fetch(site.url + form.path)).text(), /Not saved\..*value="Trip"/s)
  t.match(await albumAt(form.path), { title: undefined, pending: undefined })
  t.has(await filesAt(form.path).get(), { temporary: true, count: 0 })
})

t.test("a staged edit commits only under its own album, and only for that album's owner", async (t) => {
  const [mine, theirs] = [await filledForm(), await filledForm()]
  const owned = (await albums()).map((album) => (theirs.path.endsWith(album.id) ? { ...album, owner: 'other' } : album))
  await writeFile(join(cwd, 'albums.json'), JSON.stringify(owned))
  t.equal((await site.post(theirs.path, theirs.fields)).status, 404)
  t.equal((await site.post(mine.path, theirs.fields)).status, 409)
  t.equal((await site.post(mine.path, { title: 'Trip', staged: '..' })).status, 400)
  t.strictSame([await stateOf(mine.path), await stateOf(theirs.path)], [UNSAVED, UNSAVED])
})
