import { readFile } from 'node:fs/promises'
import t from 'tap'
import { ADMIN_KEY, startApp } from '../support/app.js'
import { adding, awaitBatch, installGate, submitAsync } from '../support/batches.js'
import { skipBrowser } from '../support/browser.js'
import { openConsole } from '../support/console.js'
import { append, linksTo, names, times } from '../support/state.js'
import { until } from '../support/until.js'

if (skipBrowser) {
  t.plan(0, skipBrowser)
  process.exit()
}

const app = await startApp(t)
const file = await app.upload('stored.txt')
const collection = (...linkNames) => app.collection(linksTo(file, linkNames))
const newKey = async (json) => (await app.request('POST', '/keys', { json })).body

t.test('signing in keeps the address, and edits outlast a revoked key', async (t) => {
  const id = await collection('a.txt')
  const scoped = await newKey({ name: 'scoped', access: 'write', collections: [id] })
  const { page, signIn, see, link, button } = await openConsole(t, app, `collections/${id}`, { key: '' })
  await signIn('wrong')
  await see('That key does not work')
  await signIn(scoped.key)
  await page.getByLabel('Caption of a.txt').fill('Kept')
  t.equal(await link('Keys').count(), 0, 'only an admin is offered keys')
  await app.request('DELETE', `/keys/${scoped.id}`)
  await button('Save').click()
  await see('Your key has stopped working')
  await signIn(ADMIN_KEY)
  await button('Save').click()
  await see('version 2')
  t.strictSame((await app.document(id))[0].meta, { caption: 'Kept' })
  t.equal(page.url(), `${app.url}/console/collections/${id}`)
  await button('Sign out').click()
  await see('Sign in to Sheaf')
  t.equal(await page.evaluate('sessionStorage.length + localStorage.length'), 0)
})

t.test('collections are paged, searched, created, zipped and deleted', async (t) => {
  await Promise.all(times(51, (n) => app.request('PUT', `/collections/many-${n}`)))
  const { page, see, link, button, heading, answer } = await openConsole(t, app, '')
  await page.getByRole('searchbox').fill('many-')
  await page.waitForURL(/collections\?q=many-$/)
  await button('Load more').click()
  await until('all are shown', async () => (await page.locator('tbody tr').count()) === 51)
  await page.goBack()
  await until('Back clears the search', async () => (await page.getByRole('searchbox').inputValue()) === '')

  await button('New collection').click()
  await page.keyboard.type('Release')
  await page.keyboard.press('Tab')
  await page.keyboard.type('v1.2.zip\n')
  await heading('Release').waitFor()
  await until('the title follows', async () => (await page.title()) === 'Release · Sheaf')
  t.equal(await page.evaluate('document.activeElement.tagName'), 'H1')
  await page.reload()
  await see('Drop files here')
  await app.patch('v1.2.zip', [append({ file: file.id, name: 'live.txt' })])
  await page.getByLabel('Name of live.txt').waitFor()
  await see('version 1')

  const [download] = await Promise.all([page.waitForEvent('download'), button('Download zip').click()])
  t.equal(download.suggestedFilename(), 'v1.2.zip.zip')
  t.strictSame(await readFile(await download.path()), (await app.get('/collections/v1.2.zip/archive.zip')).bytes)
  await button('Delete').click()
  await answer('Delete collection')
  await link('many-50').or(link('many-0')).first().waitFor()
  t.equal((await app.get('/collections/v1.2.zip')).status, 404)
})

t.test('leaving unsaved edits asks first, by link and by Back', async (t) => {
  const id = await collection('a.txt')
  const { page, link, heading, answer, dialog } = await openConsole(t, app, `collections?q=${id}`)
  await link(id).click()
  await link('Edit').click()
  const caption = page.getByLabel('Caption of a.txt')
  await caption.fill('Unsaved')
  for (const leave of [() => link('History').click(), () => page.evaluate('history.back()')]) {
    await leave()
    await answer('Keep editing')
    await dialog.waitFor({ state: 'detached' })
    await page.waitForURL(`**/collections/${id}`)
    t.equal(await caption.inputValue(), 'Unsaved')
  }
  await page.evaluate('history.back()')
  await answer('Discard edits')
  await page.waitForURL('**/browse')
  await page.goBack()
  await heading('Collections').waitFor()
  t.equal(new URL(page.url()).search, `?q=${id}`)
})

t.test('history is live, tells each difference, and reverts only what was seen', async (t) => {
  const id = await collection('gone', 'old', 'swapped', 'noted', 'last')
  const [original, other] = [await app.document(id), await app.upload('other.txt')]
  await app.patch(id, [
    { op: 'add', path: '/name=noted/meta/caption', value: 'Dawn' },
    { op: 'replace', path: '/name=old/file', value: other.id },
  ])
  const { page, see, button, answer } = await openConsole(t, app, `collections/${id}/history`)
  await see('Dawn')
  const [second, third] = [await app.upload('second.txt'), await app.upload('third.txt')]
  await app.patch(id, [
    { op: 'remove', path: '/name=gone' },
    { op: 'replace', path: '/name=old/name', value: 'new' },
    { op: 'replace', path: '/name=swapped/file', value: second.id },
    { op: 'replace', path: '/name=noted/meta/caption', value: 'Dusk' },
    { op: 'move', from: '/name=last', path: '/0' },
    append({ file: third.id, name: 'fresh' }),
  ])
  await page.getByRole('button', { name: /^Version 3/ }).click()
  await see('Dusk')
  const told = await page.getByLabel('Changes in version 3').getByRole('listitem').allInnerTexts()
  t.strictSame(
    told.map((text) => text.replace(/\s+/g, ' ')),
    [
      'Removed gone',
      'Moved last Moved from place 5 to 1.',
      'Renamed new Name: old → new',
      'Replaced swapped A new file took the place of the earlier one.',
      'Edited noted caption: Dawn → Dusk',
      'Added fresh',
    ],
  )
  await button('Revert to version 1').click()
  await app.patch(id, [{ op: 'remove', path: '/name=fresh' }])
  await see('Version 4')
  await answer('Revert')
  await see('nothing was reverted')
  await answer('Cancel')
  await button('Revert to version 1').click()
  await answer('Revert')
  await see('Version 5')
  t.strictSame(await app.document(id), original)
})

t.test('files are filtered, copied and deleted together', async (t) => {
  const [linked, ...loose] = await Promise.all(times(3, (n) => app.upload(`scan-${n}.txt`)))
  const id = await app.collection(linksTo(linked, ['kept']))
  const { page, see, link, button, answer } = await openConsole(t, app, 'files?q=scan-')
  await page.evaluate('delete Navigator.prototype.clipboard')
  await button('Copy deletion URL of scan-1.txt').click()
  await page.getByRole('searchbox').selectText()
  await page.keyboard.press('ControlOrMeta+v')
  t.equal(await page.getByRole('searchbox').inputValue(), loose[0].deleteUrl, 'copied without navigator.clipboard')
  await see('Nothing matches')
  await page.getByRole('searchbox').fill('scan-')

  await page.getByLabel('Select all shown').check()
  await button('Delete selected').click()
  await answer('Delete')
  await see(`still links in ${id}`)
  await answer('Cancel')
  await page.getByLabel('Unlinked only').check()
  await link('scan-0.txt').waitFor({ state: 'detached' })
  await page.getByLabel('Select all shown').check()
  await button('Delete selected').click()
  await answer('Delete')
  await see('Deleted 2 files')
  t.strictSame(names((await app.get('/files?q=scan-')).body), ['scan-0.txt'])

  await page.goBack()
  await link('scan-0.txt').click()
  await link(id).waitFor()
  t.equal(await page.getByLabel('Preview').inputValue(), 'scan-0.txt')
  await button('Delete').click()
  await page.getByLabel('Also remove links').check()
  await answer('Delete')
  await see('Deleted “scan-0.txt”')
  t.strictSame(await app.document(id), [])
})

t.test('looking at a file does not use up its downloads', async (t) => {
  const { body } = await app.request('POST', '/files?name=once.png', { body: 'x', headers: { 'max-downloads': '1' } })
  const { link, see } = await openConsole(t, app, 'files?q=once')
  await link('once.png').click()
  await see('A preview would use up')
  t.equal((await app.get(`/files/${body.id}`)).body.remainingDownloads, 1)
})

t.test('a running batch shows its progress, and is cancelled', async (t) => {
  const [id, gate] = [await collection(), await installGate(app.sql)]
  await gate.shut()
  const { body } = await submitAsync(
    app,
    ['slow', 'gate', 'last'].map((name) => adding(id, file.id, name)),
  )
  const { page, see, link, button, answer } = await openConsole(t, app, 'batches?complete=false')
  await link('Batch of 3 requests').click()
  await page.getByRole('progressbar').waitFor()
  await button('Cancel batch').click()
  await Promise.all([page.waitForResponse(/cancel$/), answer('Cancel batch')])
  await gate.open()
  await see(/^cancelled$/)
  t.strictSame([(await awaitBatch(app, body.id)).status, await app.document(id)], ['cancelled', []])
})

t.test('a key is created, shown once and revoked', async (t) => {
  const id = await collection()
  const { page, dialog, see, button, answer } = await openConsole(t, app, 'keys')
  await button('New key').click()
  await dialog.getByLabel(/^Name/).fill('Kiosk')
  await dialog.getByLabel(/^Access/).selectOption('write')
  await dialog.getByLabel(/^Collections/).fill('absent')
  await dialog.getByLabel(/^Expires/).selectOption('In a day')
  await dialog.getByLabel('Quota').fill('1.5')
  await answer('Create key')
  t.match(await dialog.getByRole('alert').innerText(), 'absent')
  await dialog.getByLabel(/^Collections/).fill(` ${id}, `)
  await answer('Create key')
  const secret = await dialog.getByRole('textbox', { name: 'Secret' }).inputValue()
  t.match((await app.get('/keys')).body[0], { access: 'write', collections: [id], quota: 1_500_000, expiresAt: String })
  t.equal((await app.as(secret).get(`/collections/${id}`)).status, 200)
  await answer('Done')
  await button('Revoke Kiosk').click()
  t.equal(await page.locator('input:not([type=checkbox], [type=search])').count(), 0, 'the secret is gone')
  await page.getByLabel('Also end the deletion URLs').check()
  const revocation = page.waitForRequest(/revokeUrls=true/)
  await answer('Revoke key')
  await revocation
  await see('Revoked “Kiosk”')
  t.equal((await app.as(secret).get(`/collections/${id}`)).status, 401)
})

t.test('long differences and results are drawn a hundred at a time', async (t) => {
  const id = await collection(...times(130, (n) => `${n}.txt`))
  const { page, see, button, link } = await openConsole(t, app, `collections/${id}/history`)
  async function showsTheRest(rows) {
    await button('Show more (30 left)').waitFor()
    t.equal(await rows.count(), 100)
    await button('Show more (30 left)').click()
    await see('129.txt')
    t.equal(await rows.count(), 130)
  }
  await showsTheRest(page.locator('.changes > li'))
  await link('See its batch').click()
  await showsTheRest(page.locator('tbody > tr'))
})
