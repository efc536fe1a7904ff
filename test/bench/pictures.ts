import assert from 'node:assert'
import { randomBytes } from 'node:crypto'
import sharp from 'sharp'
import { figure, report, reportRatio, timing } from './report.js'
import { quantile } from './workload.js'

const PHOTOS = 60
const PATCH_PAUSE_MS = 20

/** Enlarged noise, which takes about the bytes of a photograph. */
const photograph = () =>
  sharp(randomBytes(1000 * 750 * 3), { raw: { width: 1000, height: 750, channels: 3 } })
    .resize(4000, 3000)
    .jpeg({ quality: 70 })
    .toBuffer()

export async function thumbnails({ sheaf, files, restart }) {
  const photo = await photograph()
  const upload = async (server, body, type) => (await server.send('POST', '/files?name=a', { body, type })).json().id
  const paths = []
  // What follows a JPEG's end makes it other bytes, and the same work.
  for (let count = 0; count < PHOTOS; count++)
    paths.push(
      `/files/${await upload(sheaf, Buffer.concat([photo, randomBytes(8)]), 'image/jpeg')}/thumbnail/medium.webp`,
    )
  await sheaf.send('PUT', '/collections/beside', { json: {} })

  const server = await restart()
  const patch = () =>
    server.send('PATCH', '/collections/beside/files', { json: [{ op: 'add', path: '/-', value: files[0] }] })
  await patch()
  const patches = []
  let allMs = 0
  const made = Promise.all(paths.map((path) => server.send('GET', path))).then((answers) => {
    allMs = Math.max(...answers.map(({ ms }) => ms))
  })
  while (!allMs) {
    patches.push((await patch()).ms)
    await Promise.race([made, new Promise((resolve) => setTimeout(resolve, PATCH_PAUSE_MS))])
  }
  const work = `${PHOTOS} first thumbnails of 12 megapixels at once`
  report(`${work}: peak memory`, `${figure(allMs)} ms`, '', server.peakMemory(), { most: 500, unit: ' MB' })
  report('The slowest patch beside them', timing(patches), '', quantile(patches, 1), { most: 250, unit: ' ms' })

  const chunks = []
  await server.send('GET', paths[0], { onChunk: (chunk) => chunks.push(chunk) })
  const thumbnail = Buffer.concat(chunks)
  assert.equal((await sharp(thumbnail).metadata()).width, 480)
  const download = `/files/${await upload(server, thumbnail, 'image/webp')}/content`
  const [kept, plain] = [[], []]
  for (let run = 0; run < 500; run++) {
    kept.push((await server.send('GET', paths[0])).ms)
    plain.push((await server.send('GET', download)).ms)
  }
  reportRatio('A kept thumbnail', kept, plain, 'a download of its size', undefined)
}
