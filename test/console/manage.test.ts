import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import t from 'tap'
import { startApp } from '../support/app.js'
import { seriousViolations, skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { setRules, stage, uploading } from '../support/forms.js'
import { linksTo, names } from '../support/state.js'
import { until } from '../support/until.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const app = await startApp(t, { SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true' })
const read = async (path) => (await app.get(path)).body

t.test('rules are edited as a form, which keeps what it cannot show', async (t) => {
  const place = { type: ['object', 'null'], properties: { lat: { enum: [1, null] } } }
  const properties = { place, gone: { type: 'boolean' }, mail: { type: 'string', format: 'email', maxLength: 80 } }
  const meta = { title: 'Kept', required: ['unlisted', 'gone'], properties }
  const id = await setRules(app, await app.collection(), { maxFileSize: 1_048_576, maxCount: 3, meta })
  const { page, see, link, button, answer, heading } = await openConsole(t, app, `collections/${id}/settings`)
  const field = (name) => page.getByRole('group', { name, exact: true })
  await page.getByRole('region', { name: 'General' }).getByRole('textbox').fill('Renamed')
  await page.getByLabel(/^Types/).fill('image/*\napplication/pdf, text/plain')
  await page.getByLabel('Largest total').pressSequentially('2.5')
  await page.getByLabel('Most files').fill('')
  await page.getByLabel('Take only private files').check()
  await button('Remove field gone').click()
  await page.keyboard.press('Enter')
  await page.keyboard.type('mail')
  await button('Save settings').click()
  await see('Two fields have the name “mail”')
  await field('field mail').last().getByLabel('Name').fill('__proto__')
  await field('field __proto__').getByLabel('Kind').selectOption('Choice')
  await field('field __proto__').getByLabel('Choices').fill('CC0\n CC BY \n')
  await field('field __proto__').getByLabel('Required').check()
  await link('Tags').click()
  await answer('Keep editing')
  await setRules(app, id, { minCount: 1 })
  await button('Save settings').click()
  await heading('Renamed').waitFor()
  t.strictSame((await read(`/collections/${id}`)).rules, {
    types: ['image/*', 'application/pdf', 'text/plain'],
    ...{ maxFileSize: 1_048_576, maxSize: 2_500_000, minCount: 1, private: true },
    meta: {
      title: 'Kept',
      required: ['unlisted', '__proto__'],
      properties: { place, mail: properties.mail, ['__proto__']: { enum: ['CC0', 'CC BY'] } },
    },
  })
  await page.getByLabel('Most files').fill('0')
  await button('Save settings').click()
  await see('so nothing could pass')
  await button('Reset').click()
  t.equal(await page.getByLabel('Most files').inputValue(), '')
  t.equal(await page.getByLabel('Fewest files').inputValue(), '1')
})

t.test('tags are set, downloaded, reverted to without deleted files, moved and deleted', async (t) => {
  const [kept, lost] = [await app.upload('kept.txt'), await app.upload('lost.txt')]
  const id = await app.collection([...linksTo(kept, ['kept']), ...linksTo(lost, ['lost'])])
  await app.patch(id, [{ op: 'replace', path: '/0/name', value: 'renamed' }])
  const { page, dialog, see, link, button, answer } = await openConsole(t, app, `collections/${id}/history`)
  await see('1 renamed')
  await button('Tag version 1').click()
  await page.keyboard.type('live\n')
  await page.getByRole('button', { name: /^Version 1 .*live/ }).waitFor()
  await link('Tags').click()
  await button('New tag').click()
  await page.keyboard.type('live\n')
  await see('There is already a tag')
  await answer('Cancel')
  const [download] = await Promise.all([page.waitForEvent('download'), button('Download live').click()])
  t.strictSame(await readFile(await download.path()), (await app.get(`/collections/${id}/archive.zip?tag=live`)).bytes)

  await app.request('DELETE', `/files/${lost.id}?force=true`)
  await see('version 3')
  await button('Revert to live').click()
  await answer('Revert')
  await see('for want of 1 deleted file: “lost”')
  await dialog.getByLabel('Skip deleted files').check()
  await answer('Revert')
  t.equal(await dialog.getByRole('list', { name: 'Skipped' }).innerText(), 'lost')
  await answer('Done')
  t.strictSame(names(await app.document(id)), ['kept'])

  await see('version 4')
  await button('Move live').click()
  await answer('Move tag')
  await see('Version 4 · 1 file')
  await button('Delete live').click()
  await answer('Delete tag')
  await see('No tags yet')
  t.strictSame(await read(`/collections/${id}/tags`), [])
})

t.test('staged edits are inspected, committed and discarded', async (t) => {
  const id = await app.collection()
  await stage(app, id, uploading(['spam.txt']))
  await stage(app, id, uploading(['a.txt', 'b.txt']))
  const { page, see, link, button, answer } = await openConsole(t, app, `collections/${id}/staged`)
  await page.getByRole('button', { name: /2 added/ }).click()
  await link('b.txt').waitFor()
  await button('Commit').click()
  await answer('Commit edit')
  await see('Committed the edit')
  await page.getByRole('button', { name: /1 added/ }).click()
  await link('spam.txt').waitFor()
  await button('Discard').click()
  await answer('Discard edit')
  await see('No edits are waiting')
  t.strictSame(names(await app.document(id)), ['a.txt', 'b.txt'])
})

t.test('a large collection is loaded whole only when asked', async (t) => {
  const id = await app.collection(linksTo(await app.upload('a.txt'), ['a.txt']))
  await app.sql`update collections set count = 20001 where id = ${id}`
  const { page, link, button } = await openConsole(t, app, `collections/${id}`)
  await link('Browse it').waitFor()
  t.equal(await page.locator('sheaf-editor').count(), 0)
  await link('History').click()
  await button('Compare all 20,001 links').waitFor()
  await app.sql`update collections set count = 1 where id = ${id}`
  await button('Compare all 20,001 links').click()
  await link('a.txt').waitFor()
})

t.test('a file’s name, privacy and expiry are changed', async (t) => {
  const { id } = await app.upload('before.txt')
  const { dialog, button, answer, heading, see } = await openConsole(t, app, `files/${id}`, {
    timezoneId: 'Asia/Tokyo',
  })
  await button('Edit').click()
  await dialog.getByLabel('Name').fill('after.txt')
  await dialog.getByLabel('Expires').fill('2099-01-02T09:00')
  await dialog.getByLabel('Private').check()
  await answer('Save')
  await heading('after.txt').waitFor()
  t.has(await read(`/files/${id}`), { private: true, expiresAt: '2099-01-02T00:00:00.000Z' })
  await button('Edit').click()
  t.equal(await dialog.getByLabel('Expires').inputValue(), '2099-01-02T09:00')
  await dialog.getByLabel('Expires').fill('')
  await answer('Save')
  await see('Until it is deleted')
  t.has(await read(`/files/${id}`), { name: 'after.txt', private: true, expiresAt: null })
})

t.test('a webhook is created, tested, retried, edited and deleted', async (t) => {
  const statuses = [410, 204]
  const receiver = createServer((_, response) => response.writeHead(statuses.shift() ?? 204).end())
  await new Promise((listening) => receiver.listen(0, '127.0.0.1', listening))
  t.teardown(() => receiver.close().closeAllConnections())
  const host = `127.0.0.1:${receiver.address().port}`
  const { page, dialog, see, link, button, answer } = await openConsole(t, app, 'webhooks')
  await button('New webhook').click()
  await dialog.getByLabel('URL').fill(`http://me:word@${host}/in`)
  await dialog.getByLabel('A queued batch ends').check()
  t.strictSame(await seriousViolations(page), [])
  await answer('Create webhook')
  t.match(await dialog.getByRole('textbox', { name: 'Secret' }).inputValue(), /^whsec_/)
  await answer('Done')
  await link(`http://${host}/in`).click()
  await button('Send a test').click()
  await see('Its receiver answered 410')
  await button('Enable').click()
  await button('Send webhook.test again').click()
  await page.getByRole('button', { name: /^webhook.test/ }).click()
  await see('HTTP 204')
  await see('HTTP 410')
  t.strictSame(await seriousViolations(page), [])
  await button('Edit').click()
  await dialog.getByLabel('Collections').fill('a, b')
  await answer('Save')
  await see('Saved the webhook')
  t.has((await read('/webhooks'))[0], { hasCredentials: true, events: ['batch.completed'], collections: ['a', 'b'] })
  await button('Delete').click()
  await answer('Delete webhook')
  await see('No webhooks yet')
})

t.test('keys are searched, and storage leads to the unlinked files', async (t) => {
  for (const name of ['Kiosk', 'Backup']) await app.request('POST', '/keys', { json: { name, access: 'read' } })
  await app.upload('loose.txt')
  const { page, link } = await openConsole(t, app, 'keys')
  await page.getByRole('searchbox').fill('kio')
  await until('one is left', async () => (await page.locator('tbody strong').allInnerTexts()).join() === 'Kiosk')
  await link('Storage').click()
  const unlinked = page.getByRole('region', { name: 'Unlinked' })
  t.equal(await unlinked.locator('strong').innerText(), `${(await read('/stats')).unlinkedBytes} B`)
  await unlinked.getByRole('link').click()
  await link('loose.txt').waitFor()
})
