import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import sharp from 'sharp'
import t from 'tap'
import { seriousViolations } from '../support/browser.js'
import { tempFolder } from '../support/process.js'
import { linksTo, names, times } from '../support/state.js'
import { until } from '../support/until.js'
import { picked, png, startSite } from './support.js'

const { app, file, open, collection, ruled, commit } = await startSite(t)
const PNG = await png()
const photo = (name, bytes = PNG) => picked(name, bytes, 'image/png')
const permissions = ['clipboard-read', 'clipboard-write']

t.test("each of the rules' properties has an input of its kind", async (t) => {
  const properties = {
    caption: { type: 'string', maxLength: 5 },
    year: { type: 'integer', minimum: 1900, title: 'Year taken' },
    cover: { type: 'boolean' },
    licence: { enum: ['free', 2] },
    day: { type: 'string', format: 'date' },
    at: { type: 'string', format: 'date-time' },
    tags: { type: 'array', items: { type: 'string' } },
  }
  const id = await ruled({ meta: { properties, required: ['caption', 'cover'], additionalProperties: false } })
  const { page, field, pick, see, editor, submit, button } = await open(t, id, {
    extra: 'stage',
    timezoneId: 'Asia/Tokyo',
  })
  await pick('Add files', picked('a.txt'))
  await see('Caption is required.')
  await field('Caption of a.txt').fill('Too long')
  await page.getByRole('spinbutton', { name: 'Year taken of a.txt' }).pressSequentially('1e')
  await see('Caption may have at most 5 characters. Year taken must be a whole number.')
  t.equal(await editor('editor.form.checkValidity()'), false)
  t.strictSame(await seriousViolations(page), [])
  await field('Caption of a.txt').fill('Dawn')
  await field('Year taken of a.txt').fill('1999')
  await field('Licence of a.txt').selectOption('2')
  await field('Day of a.txt').fill('2030-01-31')
  await field('At of a.txt').fill('2030-01-31T09:00')
  await field('Tags of a.txt').pressSequentially('sea,wrong\nsky')
  await button('Remove wrong').click()
  await commit(id, (await submit()).get('photos'))
  t.strictSame((await app.document(id))[0].meta, {
    cover: false,
    caption: 'Dawn',
    year: 1999,
    licence: 2,
    day: '2030-01-31',
    at: '2030-01-31T00:00:00.000Z',
    tags: ['sea', 'sky'],
  })
})

t.test('a wrong type, size or count is shown beside its file, which is not sent', async (t) => {
  const id = await ruled({ types: ['image/*'], maxFileSize: 50_000, maxCount: 1, minCount: 1 })
  const { row, pick, editor, writes, button, submit } = await open(t, id, { extra: 'stage' })
  t.equal(await editor('editor.validationMessage'), 'Add at least 1 file.')
  const large = Buffer.concat([PNG, Buffer.alloc(50_000)])
  await pick('Add files', [
    picked('a.txt'),
    photo('cat.png', 'MZ\0\0'),
    photo('large.png', large),
    photo('one.png'),
    photo('two.png'),
  ])
  const faults = {
    'a.txt': 'not accepted',
    'cat.png': 'not what its name says',
    'large.png': 'limit is 50 kB',
    'two.png': 'room for 1 file',
  }
  for (const [name, text] of Object.entries(faults)) await row(name).getByText(text).waitFor()
  await until('one is sent', () => writes.length === 2)
  t.strictSame(await editor('[editor.validity.typeMismatch, await editor.stage()]'), [true, undefined])
  t.strictSame(writes, ['POST uploads', 'PATCH uploads'])
  for (const name of ['a.txt', 'cat.png', 'large.png', 'one.png']) await button(`Remove ${name}`).click()
  await commit(id, (await submit()).get('photos'))
  t.strictSame(names(await app.document(id)), ['two.png'])
})

t.test('several at once: set, move, remove, sort and filter, all undone and redone', async (t) => {
  const all = ['b10.txt', 'b9.txt', 'a.txt', 'Été.txt', 'd.txt', 'e.txt']
  const id = await collection(...all)
  const { page, button, field, shownNames, submit, editor } = await open(t, id)
  await field('Select b9.txt').click()
  await field('Select Été.txt').click({ modifiers: ['Shift'] })
  await button('Set a field').click()
  await field('Caption of the selected files').fill('Three')
  t.strictSame(await seriousViolations(page), [])
  await button('Set for 3 files').click()
  await button('Move to the end').click()
  await button('Move a.txt').press('ArrowUp')
  t.strictSame(await shownNames(), ['b10.txt', 'd.txt', 'b9.txt', 'a.txt', 'Été.txt', 'e.txt'])
  await field('Find').fill('ete three')
  await button('Remove').click()
  await field('Find').fill('')
  await field('Sort').selectOption('Name, ascending')
  await field('Credit of a.txt').pressSequentially('One step')
  for (let step = 0; step < 6; step++) await page.keyboard.press('Control+z')
  t.strictSame([await shownNames(), await editor('editor.dirty')], [all, false])
  for (let step = 0; step < 6; step++) await button('Redo').click()
  await submit()
  t.strictSame(
    (await app.document(id)).map(({ name, meta }) => [name, ...Object.values(meta)].join('|')),
    ['a.txt|Three|One step', 'b9.txt|Three', 'b10.txt', 'd.txt', 'e.txt'],
  )
})

t.test(
  'pasting: a paragraph stays in its cell, names are matched or asked about, and a picture is added',
  async (t) => {
    const id = await collection('IMG_1.jpg', 'IMG_2.jpg')
    const { page, button, field, submit, see, shownNames } = await open(t, id, { permissions })
    const paste = async (text, into) => {
      await page.evaluate((text) => navigator.clipboard.writeText(text), text)
      await field(into).press('Control+V')
    }
    const captions = () => Promise.all([1, 2].map((n) => field(`Caption of IMG_${n}.jpg`).inputValue()))
    await paste('One; two.\nThree; four.', 'Caption of IMG_1.jpg')
    t.strictSame(await captions(), ['One; two.\nThree; four.', ''])
    await paste('File;Caption\r\nimg_2;Second\r\nimg_1;First\r\n', 'Name of IMG_1.jpg')
    t.strictSame(await captions(), ['First', 'Second'])
    await button('Undo').click()
    t.equal((await captions())[1], '')
    await paste('Name\tCaption\tYear\r\ndawn.png\t"Two\nlines"\t007\r\nIMG_1.jpg\t=1+1\t\r\n', 'Name of IMG_1.jpg')
    await see('Which file is each row for?')
    t.equal((await captions())[1], '', 'nothing is guessed')
    t.strictSame(await seriousViolations(page), [])
    await field('File for row 1').selectOption('IMG_2.jpg')
    await field('Give the files the pasted names').check()
    await button('Apply').click()
    await page.evaluate(
      (bytes) =>
        navigator.clipboard.write([
          new ClipboardItem({ 'image/png': new Blob([new Uint8Array(bytes)], { type: 'image/png' }) }),
        ]),
      [...PNG],
    )
    await button('Add files').press('Control+V')
    await until('it is added', async () => (await shownNames()).length === 3)
    await submit()
    t.strictSame(
      (await app.document(id)).map(({ name, meta }) => [name, meta]),
      [
        ['IMG_1.jpg', { caption: '=1+1' }],
        ['dawn.png', { caption: 'Two\nlines', Year: '007' }],
        ['image.png', {}],
      ],
    )
  },
)

t.test('a dropped folder keeps its paths, without hidden files', async (t) => {
  const folder = join(await tempFolder(t), 'trip')
  await mkdir(join(folder, 'day 2'), { recursive: true })
  for (const name of ['a.png', 'day 2/b.png', '.DS_Store']) await writeFile(join(folder, name), PNG)
  const { page, see, shownNames } = await open(t, await collection())
  const input = await page.context().newCDPSession(page)
  const data = { items: [], files: [folder], dragOperationsMask: 1 }
  for (const type of ['dragEnter', 'dragOver', 'drop'])
    await input.send('Input.dispatchDragEvent', { type, x: 300, y: 120, data })
  await see('Hidden files in the folders were left out: 1.')
  t.strictSame(await shownNames(), ['trip/a.png', 'trip/day 2/b.png'])
  t.equal(
    await until('it has a preview', () =>
      page
        .locator('img')
        .first()
        .evaluate((image) => image.naturalWidth),
    ),
    800,
  )
})

t.test('sixty photos open in under 1 MB, and the keyboard passes them in a few stops', async (t) => {
  const noise = { width: 1200, height: 900, channels: 3, background: 'grey', noise: { type: 'gaussian', sigma: 60 } }
  const small = await sharp({ create: { ...noise, width: 160, height: 120 } })
    .png()
    .toBuffer()
  const jpeg = await sharp(small).resize(1600).jpeg().toBuffer()
  const photos = await Promise.all(times(60, (n) => app.upload(`${n}.jpg`, jpeg)))
  const { page, button, field, shownNames } = await open(t, await app.collection(photos.map(({ id }) => id)), {
    extra: '',
  })
  let bytes = 0
  page.on('requestfinished', async (request) => {
    const { responseBodySize } = await request.sizes()
    bytes += responseBodySize
  })
  await page.route('**', (route) => route.continue())
  await page.reload()
  await button('Show as a grid').click()
  await page.waitForLoadState('networkidle')
  t.ok(bytes > 50_000 && bytes < 1_000_000, `${bytes} bytes`)
  t.strictSame(await seriousViolations(page), [])
  await button('Show as a list').click()

  const focused = () =>
    page.evaluate(
      '(document.activeElement.shadowRoot?.activeElement ?? document.activeElement).ariaLabel ?? document.activeElement.textContent',
    )
  await button('Add files').focus()
  let stops = 0
  for (; (await focused()) !== 'Send' && stops < 30; stops++) await page.keyboard.press('Tab')
  t.ok(stops < 16, `${stops} stops`)
  await field('Caption of 0.jpg').press('ArrowDown')
  await until('the next caption', async () => (await focused()) === 'Caption of 1.jpg')
  await field('Select 1.jpg').press('End')
  await until('the last row', async () => (await focused()) === 'Select 59.jpg')
  await page.keyboard.press('Shift+ArrowUp')
  await until('the row before', async () => (await focused()) === 'Select 58.jpg')
  await page.keyboard.press('Delete')
  t.equal((await shownNames()).at(-1), '57.jpg')
})

t.test('on a phone: dragging and the larger view work by touch, in the language of the page', async (t) => {
  const id = await app.collection(linksTo(file, ['a.txt', 'b.txt', 'c.txt']))
  const options = {
    extra: 'layout="grid" lang="pl"',
    hasTouch: true,
    isMobile: true,
    viewport: { width: 360, height: 700 },
  }
  const { page, button, editor, see, shownNames } = await open(t, id, options)
  const input = await page.context().newCDPSession(page)
  async function swipe(from, dx) {
    const { x, y, width, height } = await from.boundingBox()
    const at = (offset) => [{ x: x + width / 2 + offset, y: y + height / 2 }]
    await input.send('Input.dispatchTouchEvent', { type: 'touchStart', touchPoints: at(0) })
    for (const part of [0.5, 1])
      await input.send('Input.dispatchTouchEvent', { type: 'touchMove', touchPoints: at(dx * part) })
    await input.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] })
  }
  await swipe(button('Move a.txt'), 170)
  await until('it has moved', async () => (await shownNames())[0] === 'b.txt')
  await editor(
    `editor.texts = { fileCount: { few: '{count} pliki', other: '{count} plików' }, 'field:caption': 'Podpis' }`,
  )
  await see('3 pliki')
  await button('View b.txt').click()
  await swipe(page.locator('.stage'), -100)
  await page.getByRole('dialog').getByLabel('Podpis of a.txt').waitFor()
  t.strictSame(await seriousViolations(page), [])
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 360)
})
