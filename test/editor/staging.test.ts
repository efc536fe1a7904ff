import { randomBytes } from 'node:crypto'
import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { openPage, seriousViolations } from '../support/browser.js'
import { names } from '../support/state.js'
import { until } from '../support/until.js'
import { picked, png, startSite } from './support.js'

const site = await startSite(t, { SHEAF_SIGNED_URL_SECONDS: '2' })
const { app, posted, open, collection, ruled, bytesOf, commit, versionOf, editorFor, inForm } = site
const extra = 'stage'

t.test('a form that comes back under a new key shows its files, and sends none again', async (t) => {
  const id = await collection('a.txt', 'b.txt')
  const { writes, button, field, pick, submit, visit, shownNames, editor } = await open(t, id, { extra })
  await pick('Add files', picked('new.txt'))
  await until('it is sent before any submit', () => writes.includes('PATCH uploads'))
  await field('Caption of new.txt').fill('Kept')
  await button('Remove a.txt').click()
  const first = (await submit()).get('photos')
  t.equal(await versionOf(id), 1)

  writes.length = 0
  await visit(`stage value="${first}"`)
  t.strictSame(
    [await shownNames(), await editor('[editor.value, editor.dirty]')],
    [
      ['b.txt', 'new.txt'],
      [first, false],
    ],
  )
  await button('Restore a.txt').click()
  t.equal(await editor('new FormData(editor.form).get("photos")'), '', 'an edit that is out of date is not offered')
  t.equal((await commit(id, (await submit()).get('photos'))).status, 200)
  t.strictSame(writes, ['PATCH collections'])
  t.match(await app.document(id), [{ name: 'a.txt' }, { name: 'b.txt' }, { meta: { caption: 'Kept' } }])
  t.equal(await bytesOf(id, 'new.txt'), 'new.txt')

  await visit(extra)
  t.equal((await commit(id, (await submit()).get('photos'))).body.version, 2, 'with no edits it stages too')
})

t.test('an expired value is said to be', async (t) => {
  const { see, editor } = await open(t, await collection('a.txt'), { extra: `stage value="${'A'.repeat(22)}"` })
  await see('Your earlier changes have expired')
  t.equal(await editor('editor.value'), '')
})

t.test('of two editors, one that is refused holds back the form', async (t) => {
  const [id, other] = [await collection(), await collection()]
  const wrap = async (first) => inForm(first + (await editorFor(other, 'stage name="papers"')))
  const { button, pick, see, submit, writes } = await open(t, id, { extra, wrap })
  await pick('Add files', picked('one.txt'))
  await pick('Add files', picked('two.txt'), 1)
  await app.request('PATCH', `/collections/${other}`, { json: { rules: { maxFileSize: 1 } } })
  const before = posted.length
  await button('Send').click()
  await see('a file here may have 1 byte')
  t.strictSame([posted.length, await versionOf(id)], [before, 0])
  await app.request('PATCH', `/collections/${other}`, { json: { rules: null } })
  const fields = await submit()
  await Promise.all([commit(id, fields.get('photos')), commit(other, fields.get('papers'))])
  t.strictSame([await bytesOf(id, 'one.txt'), await bytesOf(other, 'two.txt')], ['one.txt', 'two.txt'])
  t.equal(writes.filter((write) => write === 'PATCH uploads').length, 2)
})

t.test('an upload goes on where the network dropped it, and can be cancelled or tried again', async (t) => {
  const id = await collection()
  const { page, button, pick, see, submit, shownNames } = await open(t, id, { extra })
  const bytes = randomBytes(3_000_000)
  const network = await page.context().newCDPSession(page)
  const throttle = (uploadThroughput) =>
    network.send('Network.emulateNetworkConditions', {
      offline: false,
      latency: 0,
      downloadThroughput: -1,
      uploadThroughput,
    })
  const offsets = []
  page.on(
    'request',
    (request) => request.method() === 'PATCH' && offsets.push(Number(request.headers()['upload-offset'] ?? -1)),
  )
  await throttle(1_000_000)
  await pick('Add files', [picked('large.bin', bytes), picked('unwanted.bin', bytes)])
  await button('Cancel the upload of unwanted.bin').click()
  await until('some is sent', () =>
    page.getByLabel('Upload of large.bin', { exact: true }).evaluate(({ value }) => value > 500_000),
  )
  t.strictSame(await seriousViolations(page), [])
  // The reload cuts the request, and the network stays away.
  await page.route(/uploads\//, (route) => route.abort())
  await page.reload()
  await see('Your unsaved edits are back')
  await see('Waiting for the network')
  await page.unroute(/uploads\//)
  await page.evaluate('dispatchEvent(new Event("online"))')
  await throttle(-1)
  await page.getByLabel('Upload of large.bin', { exact: true }).waitFor({ state: 'detached' })
  t.ok(offsets.at(-1) > 0, `the last request began at ${offsets.at(-1)}`)

  await page.route(
    /uploads\?/,
    (route) => route.fulfill({ status: 400, headers: { 'access-control-allow-origin': '*' } }),
    { times: 1 },
  )
  await pick('Add files', picked('second.txt'))
  await button('Retry second.txt').click()
  t.strictSame(await shownNames(), ['large.bin', 'second.txt'])
  await commit(id, (await submit()).get('photos'))
  t.ok(bytes.equals((await app.get(`/collections/${id}/files/large.bin`)).bytes))
  t.equal((await app.sql`select from uploads where not is_finished`).length, 0, 'the cancelled one has been ended')
})

for (const extra of ['stage', ''])
  t.test(`edits outlast a reload, and no key is stored: ${extra || 'saving'}`, async (t) => {
    const id = await collection('a.txt', 'b.txt')
    const { page, button, field, pick, see, submit, shownNames, writes, visit, editor } = await open(t, id, { extra })
    await pick('Add files', picked('new.txt'))
    await field('Caption of a.txt').fill('Typed')
    await button('Move a.txt').press('End')
    await button('Remove b.txt').click()
    await page.getByRole('progressbar').first().waitFor({ state: 'detached' })
    await app.patch(id, [{ op: 'add', path: '/0/meta/by', value: 'other' }])
    await page.reload()
    await see('Your unsaved edits are back')
    t.strictSame(await shownNames(), ['new.txt', 'a.txt'])
    t.notMatch(await page.evaluate('JSON.stringify([{ ...sessionStorage }, { ...localStorage }])'), /sheaf_|signature=/)
    const value = (await submit()).get('photos')
    if (extra) await commit(id, value)
    t.match(await app.document(id), [{ name: 'new.txt' }, { meta: { caption: 'Typed', by: 'other' } }])
    t.equal(await bytesOf(id, 'new.txt'), 'new.txt')
    t.equal(writes.filter((write) => write === 'PATCH uploads').length, extra ? 1 : 0)
    await visit(extra)
    t.strictSame(await editor('[editor.dirty, sessionStorage.length]'), [false, 0])
  })

t.test('a file that the server has lost is sent again', async (t) => {
  const id = await collection()
  const { pick, submit } = await open(t, id, { extra })
  await pick('Add files', picked('lost.txt'))
  await until('it is stored', async () => (await app.sql`delete from files where name = 'lost.txt'`).count)
  await commit(id, (await submit()).get('photos'))
  t.equal(await bytesOf(id, 'lost.txt'), 'lost.txt')
})

t.test("a private picture's URLs are renewed", async (t) => {
  const id = await ruled({ private: true })
  await app.request('PUT', `/collections/${id}/files/a.png`, {
    body: await png(),
    headers: { 'content-type': 'image/png' },
  })
  const { page, button } = await open(t, id, { extra })
  const link = page.getByRole('link', { name: /^Open a.png/ })
  const first = await link.getAttribute('href')
  await until('it expires', async () => (await fetch(first)).status === 401)
  await until('the link works', async () => (await fetch(await link.getAttribute('href'))).ok)
  await button('View a.png').click()
  t.equal(await until('it loads', () => page.locator('dialog img').evaluate((image) => image.naturalWidth)), 800)
})

t.test('it behaves as an input', async (t) => {
  const wrap = (editor) => inForm(`<label for="e">Photos</label><fieldset>${editor}</fieldset>`)
  const { page, editor, pick, button, submit, writes } = await open(t, await collection(), {
    extra: 'stage id="e" required',
    wrap,
  })
  await page.getByText('Photos').click()
  t.strictSame(
    await editor(
      '[document.activeElement === editor, editor.labels.length, editor.name, editor.validity.valueMissing, editor.checkValidity(), editor.validationMessage]',
    ),
    [true, 1, 'photos', true, false, 'Add at least one file.'],
  )
  await page.getByRole('group', { name: 'Photos' }).waitFor()
  await pick('Add files', picked('a.txt'))
  t.strictSame(
    await editor(
      `[editor.checkValidity(), editor.setCustomValidity('No'), editor.validity.customError, editor.setCustomValidity(''), editor.reportValidity()].filter((x) => x !== undefined)`,
    ),
    [true, true, true],
  )
  t.ok(await editor('(await editor.stage()).id === new FormData(editor.form).get("photos")'))
  await editor('editor.form.reset()')
  await page.getByText('Drop files here').waitFor()
  await editor('editor.disabled = true')
  t.strictSame([await button('Add files').isDisabled(), await editor('editor.willValidate')], [true, false])
  writes.length = 0
  t.strictSame([(await submit()).has('photos'), writes], [false, []])
})

t.test('a page whose origin is not allowed is told the setting', async (t) => {
  const page = await openPage(t)
  await page.goto(site.urlOf(async () => editorFor(await collection())).replace('127.0.0.1', 'localhost'))
  t.match(await page.getByText('SHEAF_CORS_ORIGINS').textContent(), /Add http:\/\/localhost:\d+ to/)
})

t.test('a file that is held for a collection is for its keys alone, and only by its id', async (t) => {
  const [id, other] = [await collection(), await collection()]
  const clientFor = async (scope) =>
    new Sheaf({
      url: app.url,
      key: (await app.request('POST', '/keys', { json: { name: 'k', access: 'stage', collections: [scope] } })).body
        .key,
    })
  const [first, second, stranger] = await Promise.all([id, id, other].map(clientFor))
  const send = (sheaf) =>
    sheaf
      .collection(id)
      .prepareUpload(new File(['held'], 'held.txt'))
      .send({ onBytes() {} })
  const file = await send(first)
  const patch = [{ op: 'add', path: '/-', value: file }]
  t.equal(await send(stranger), undefined, 'no upload begins')
  await t.rejects(stranger.collection(other).stage(patch), { failures: [{ code: 'unknown_file' }] })
  t.strictSame(await second.files.list().all(), [])
  await commit(id, (await second.collection(id).stage(patch)).id)
  t.strictSame(names(await app.document(id)), ['held.txt'])
})
