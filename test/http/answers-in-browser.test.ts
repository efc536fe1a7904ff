import t from 'tap'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser as skip } from '../support/browser.js'

const app = await startApp(t)
const upload = async (body, type, query = '') =>
  (await app.request('POST', `/files?name=a${query}`, { body, headers: { 'content-type': type } })).body.url

t.test('its cache never gives one view of the document for another', { skip }, async (t) => {
  const id = await app.collection([(await app.upload()).id])
  const page = await openPage(t)
  await page.goto(`${app.url}/health`)
  const views = [{}, { accept: 'application/ld+json' }, { prefer: 'return=representation' }]
  for (const view of [0, 1, 0, 2, 0, 0, 2, 1, 1, 2]) {
    const found = await page.evaluate(
      async ([url, headers]) => {
        const response = await fetch(url, { headers })
        const [link] = await response.json()
        return ['@id' in link, 'details' in link, response.headers.get('etag')]
      },
      [`/collections/${id}/files`, { authorization: `Bearer ${app.key}`, ...views[view] }],
    )
    t.strictSame(found, [view === 1, view === 2, '"1"'])
  }
})

/** Silent frames of MPEG-1 layer III, at 128 kbit/s. */
const MP3 = Buffer.concat(Array(40).fill(Buffer.concat([Buffer.from('fffb9064', 'hex')], 417)))
const RECORD_MP4 = `new Promise((resolve) => {
  const canvas = document.createElement('canvas')
  const context = canvas.getContext('2d')
  const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: 'video/mp4' })
  let frame = 0
  setInterval(() => context.fillRect(frame++, 0, 1, 99), 30)
  recorder.onstart = () => setTimeout(() => recorder.stop(), 700)
  recorder.ondataavailable = async ({ data }) => resolve([...new Uint8Array(await data.arrayBuffer())])
  recorder.start()
})`

t.test('audio and video play at their own URLs', { skip }, async (t) => {
  const page = await openPage(t)
  const mp4 = Buffer.from(await page.evaluate(RECORD_MP4))
  for (const [bytes, type] of [
    [MP3, 'audio/mpeg'],
    [mp4, 'video/mp4'],
  ])
    for (const query of ['', '&private=true']) {
      await page.goto(await upload(bytes, type, query))
      await page.evaluate(`Object.assign(document.querySelector('video'), { muted: true }).play()`)
      const time = () => page.evaluate(`document.querySelector('video').currentTime`)
      for (let tries = 0; tries < 200 && !(await time()); tries++) await page.waitForTimeout(50)
      t.ok(await time(), `${type}${query}`)
    }
})

t.test('a page never runs, whatever type it claims', { skip }, async (t) => {
  const page = await openPage(t)
  page.removeAllListeners('console')
  await page.goto(`${app.url}/health`)
  const script = `<script>localStorage.ran = 'yes'</script>`
  const types = ['text/html', 'image/svg+xml', 'video/mp4', 'audio/x', 'video/x+xml', 'video/mp4; a=b, text/html']
  for (const type of types)
    for (const body of [`<!doctype html>${script}`, `<svg xmlns="http://www.w3.org/2000/svg">${script}</svg>`]) {
      const url = await upload(body, type)
      if (url) await page.goto(url).catch((error) => t.match(error.message, /Download is starting|ERR_ABORTED/))
    }
  await page.goto(`${app.url}/health`)
  t.equal(await page.evaluate('localStorage.length'), 0)
})

t.test('UTF-8 text is shown as it was written', { skip }, async (t) => {
  const page = await openPage(t)
  await page.goto(await upload(Buffer.from('café 猫'), 'text/plain'))
  t.equal(await page.evaluate('document.body.textContent'), 'café 猫')
})
