import { randomBytes } from 'node:crypto'
import { readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import sharp from 'sharp'
import t from 'tap'
import { startApp } from '../support/app.js'
import { SHEAF, serve, tempFolder } from '../support/process.js'
import { createBucket, skipS3 } from '../support/s3.js'
import { isProblem, times } from '../support/state.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600', SHEAF_CACHE_SECONDS: '600' })
const anyone = app.as(undefined)
const thumbnailsFolder = join(app.dataDir, 'files/thumbnails')
const keptOnDisk = async () =>
  (await readdir(thumbnailsFolder, { recursive: true })).filter((name) => name.endsWith('.webp'))

const plain = (background = 'red', width = 400, height = 200) =>
  sharp({ create: { width, height, channels: 4, background } })
const upload = async (bytes, query = 'name=picture', headers = {}) =>
  (await app.request('POST', `/files?${query}`, { body: await bytes, headers })).body

async function thumbnailOf(bytes, size = 'small') {
  const answer = await anyone.get((await upload(bytes)).thumbnails[size])
  const { data, info } = await sharp(answer.bytes).raw().toBuffer({ resolveWithObject: true })
  const at = (x, y) => [...data.subarray((y * info.width + x) * info.channels).subarray(0, info.channels)]
  return { ...(await sharp(answer.bytes).metadata()), at }
}
const isRed = ([red, green, blue]) => red > 200 && green < 70 && blue < 70

t.test('each format gives a WebP of the size, never enlarged', async (t) => {
  for (const format of ['jpeg', 'png', 'webp', 'gif', 'avif', 'tiff']) {
    const made = await thumbnailOf(plain().toFormat(format, { effort: 1 }).toBuffer())
    t.same([made.format, made.width, made.height, isRed(made.at(5, 5))], ['webp', 160, 80, true], format)
  }
  t.match(await thumbnailOf(plain('red', 300, 900).png().toBuffer(), 'medium'), { width: 160, height: 480 })
  t.match(await thumbnailOf(plain().png().toBuffer(), 'large'), { width: 400, height: 200 })
})

t.test('each EXIF orientation comes out upright, without metadata', async (t) => {
  const mark = { input: await plain('red', 200, 100).png().toBuffer(), top: 0, left: 0 }
  // Where the stored picture's top left corner belongs, by the EXIF standard.
  const corners = [
    'top left',
    'top right',
    'bottom right',
    'bottom left',
    'top left',
    'top right',
    'bottom right',
    'bottom left',
  ]
  for (const [index, corner] of corners.entries()) {
    const exif = { IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 0/1' } }
    const made = await thumbnailOf(
      plain('blue')
        .composite([mark])
        .withExif(exif)
        .withMetadata({ orientation: index + 1 })
        .jpeg()
        .toBuffer(),
    )
    const pixel = made.at(corner.endsWith('left') ? 5 : made.width - 5, corner.startsWith('top') ? 5 : made.height - 5)
    t.same(
      [made.width, isRed(pixel), made.exif, made.icc],
      [index < 4 ? 160 : 80, true, undefined, undefined],
      `orientation ${index + 1}`,
    )
  }
})

t.test('CMYK, 16 bits, transparency and animation', async (t) => {
  t.ok(isRed((await thumbnailOf(plain().flatten().toColourspace('cmyk').jpeg().toBuffer())).at(5, 5)), 'CMYK')
  t.ok(isRed((await thumbnailOf(plain().toColourspace('rgb16').png().toBuffer())).at(5, 5)), '16 bits')
  t.equal((await thumbnailOf(plain('#ff000000').png().toBuffer())).at(5, 5)[3], 0, 'transparency')
  const frames = await Promise.all(['red', 'blue'].map((colour) => plain(colour).png().toBuffer()))
  const still = await thumbnailOf(
    sharp(frames, { join: { animated: true } })
      .gif()
      .toBuffer(),
  )
  t.same([still.height, still.pages ?? 1, isRed(still.at(5, 5))], [80, 1, true], 'the first frame')
})

t.test('what cannot be decoded is a 422 that is remembered', async (t) => {
  const noise = await sharp(randomBytes(300 * 300 * 3), { raw: { width: 300, height: 300, channels: 3 } })
    .jpeg()
    .toBuffer()
  const huge = await plain().jpeg().toBuffer()
  const frame = huge.indexOf(Buffer.from([0xff, 0xc0]))
  huge.writeUInt16BE(30_000, frame + 5)
  huge.writeUInt16BE(30_000, frame + 7)
  const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
  for (const [label, bytes, cause] of [
    ['a truncated JPEG', noise.subarray(0, noise.length / 2), /broken/],
    ['a huge canvas in a small file', huge, /pixels/],
    ['SVG that calls itself PNG', svg, /not JPEG/],
  ]) {
    const file = await upload(bytes, 'name=a', { 'content-type': 'image/png' })
    const answer = await anyone.get(file.thumbnails.small)
    isProblem(t, answer, 422, label)
    t.match(answer.body.detail, cause)
    await rm(join(app.dataDir, 'files/blobs', file.sha256.slice(0, 2), file.sha256))
    t.match((await anyone.get(file.thumbnails.small)).body.detail, cause, 'without reading the bytes again')
  }
  t.equal((await upload(svg, 'name=a.svg')).thumbnails, null)
  const misnamed = await upload(plain('green').jpeg().toBuffer(), 'name=a.png', { 'content-type': 'image/png' })
  t.equal((await anyone.get(misnamed.thumbnails.small)).status, 200, 'a JPEG that calls itself PNG')
})

t.test('access and caching are those of the bytes', async (t) => {
  const bytes = await plain('teal').png().toBuffer()
  const [open, secret] = [await upload(bytes), await upload(bytes, 'name=a&private=true')]
  const { headers } = await anyone.get(open.thumbnails.small)
  t.match(headers.get('cache-control'), /public.*max-age=600/)
  t.match((await anyone.get(open.url)).headers.get('cache-control'), /public.*max-age=600/)
  t.equal((await anyone.get(open.thumbnails.small, { 'if-none-match': headers.get('etag') })).status, 304)
  isProblem(t, await anyone.get(`/files/${secret.id}/thumbnail/small.webp`), 401)
  const signed = await anyone.get(secret.thumbnails.small)
  t.same([signed.status, /public/.test(signed.headers.get('cache-control'))], [200, false])
  const counted = await upload(bytes, 'name=a', { 'max-downloads': '1' })
  t.equal(counted.thumbnails, null)
  isProblem(t, await anyone.get(`/files/${counted.id}/thumbnail/small.webp`), 404)
  isProblem(t, await anyone.get(`/files/${open.id}/thumbnail/constructor.webp`), 404)
  const id = await app.collection([open.id])
  t.same((await app.get(`/collections/${id}/files?expand=file`)).body[0].details.thumbnails, open.thumbnails)
})

async function livesWithItsBytes(t, app, kept) {
  const before = (await kept()).length
  const file = await app.upload('a.png', await plain('olive').png().toBuffer())
  const instances = [app, await app.instance()]
  await app.sql`create table makings (size text)`
  await app.sql`create function note() returns trigger language plpgsql as 'begin insert into makings values (new.size); return null; end'`
  await app.sql`create trigger note after update on thumbnails for each row when (new.bytes is not null) execute function note()`
  const answers = await Promise.all(
    times(8, (index) => instances[index % 2].get(`/files/${file.id}/thumbnail/small.webp`)),
  )
  t.same(new Set(answers.map(({ status, text }) => `${status} ${text}`)).size, 1)
  t.equal(answers[0].status, 200)
  t.equal((await app.sql`select from makings`).length, 1, 'made once')
  t.equal((await kept()).length, before + 1)
  await app.request('DELETE', `/files/${file.id}`)
  await app.service.sweep()
  t.equal((await kept()).length, before, 'removed with the bytes')
}

t.test('on disk', (t) => livesWithItsBytes(t, app, keptOnDisk))

t.test('on S3', { skip: skipS3 }, async (t) => {
  const bucket = await createBucket()
  await livesWithItsBytes(t, await startApp(t, bucket.env), async () =>
    (await bucket.keys()).filter((key) => key.endsWith('.webp')),
  )
})

t.test('one that storage has lost is made again', async (t) => {
  const file = await upload(plain('navy').png().toBuffer())
  const first = await anyone.get(file.thumbnails.small)
  for (const name of await keptOnDisk()) await rm(join(thumbnailsFolder, name))
  t.same((await anyone.get(file.thumbnails.small)).bytes, first.bytes)
})

t.test('without the image library there are none, and all else works', async (t) => {
  const folder = await tempFolder(t)
  const hook = `export const resolve = (name, context, next) => next(name === 'sharp' ? 'not-installed' : name, context)`
  await writeFile(join(folder, 'hook.mjs'), hook)
  await writeFile(
    join(folder, 'hide.mjs'),
    `import { register } from 'node:module'\nregister('./hook.mjs', import.meta.url)`,
  )
  const [node, ...args] = SHEAF
  const bare = await serve(t, app.environment, {
    command: [node, '--import', join(folder, 'hide.mjs'), ...args, 'serve'],
  })
  const file = await bare.upload('a.png', await plain().png().toBuffer())
  t.equal(file.thumbnails, null)
  t.equal((await bare.get(file.url)).status, 200)
  isProblem(t, await bare.get(`/files/${file.id}/thumbnail/small.webp`), 404)
})
