import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import t from 'tap'
import { NetworkError, RefusedError } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { until } from '../support/until.js'
import { connect, failureOf, seeded } from './support.js'

const app = await startApp(t)
const direct = connect(app)
const LARGE = 256 * 1024
const bytes = randomBytes(4 * LARGE)
const sha256 = (content) => createHash('sha256').update(content).digest('hex')
const fileOf = (name, size = LARGE) => new File([bytes.subarray(0, size)], name)

/**
 * Notes each request, and the bytes that it let through. A request takes the first of `faults` if that has its route:
 * `cutAt` breaks it after so many bytes, `status` is answered in the server's place, and `drop` loses the answer.
 */
async function throughProxy(t, options = {}) {
  const [faults, seen] = [[], []]
  const server = createServer((incoming, outgoing) => {
    const { method, headers, url } = incoming
    const noted = { route: `${method} ${/^\/\w+/.exec(url)}`, bytes: 0, offset: Number(headers['upload-offset']) }
    seen.push(noted)
    const { cutAt = Infinity, status, drop } = faults[0]?.route === noted.route ? faults.shift() : {}
    if (status) return incoming.resume().on('end', () => outgoing.writeHead(status).end())
    const upstream = request(app.url + url, { method, headers, agent: false }, (answer) =>
      drop ? outgoing.destroy() : answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    ).on('error', () => outgoing.destroy())
    outgoing.on('close', () => upstream.destroy())
    incoming.on('end', () => noted.bytes < cutAt && upstream.end())
    incoming.on('data', (chunk) => {
      if (noted.bytes === cutAt) return
      const passed = chunk.subarray(0, Math.min(chunk.length, cutAt - noted.bytes))
      noted.bytes += passed.length
      upstream.write(passed)
      if (noted.bytes < cutAt) return
      // A cut at once could leave the server with nothing read.
      const id = url.split('/').pop()
      const isBegun = async () => (await app.sql`select from uploads where id = ${id} and holder is not null`).length
      until('the server reads', isBegun)
        .then(() => new Promise((resolve) => setTimeout(resolve, 100)))
        .then(() => upstream.destroy())
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${server.address().port}`
  const sheaf = connect({ url, key: app.key }, { resumableFrom: LARGE, ...options })
  return { sheaf, faults, seen, routes: () => seen.splice(0).map(({ route }) => route) }
}

async function draftOf(sheaf, input = {}) {
  return sheaf.collection((await direct.collections.create(input)).id).edit()
}

t.test('a large upload makes the file that one request would', async (t) => {
  const { sheaf, routes } = await throughProxy(t)
  const shapeOf = ({ id, url, createdAt, deleteUrl, expiresAt, ...rest }) => [rest, !deleteUrl, !expiresAt]
  for (const [content, options] of [
    [fileOf('猫 1.txt'), {}],
    ['a'.repeat(LARGE), {}],
    [bytes, { name: 'a', type: 'image/x-raw', private: true, temporary: true }],
    [bytes, { name: 'a', maxDays: 2, maxDownloads: 3 }],
  ]) {
    const made = await sheaf.files.upload(content, options)
    t.strictSame(shapeOf(made), shapeOf(await direct.files.upload(content, options)))
    t.strictSame(routes(), ['POST /uploads', 'PATCH /uploads', 'GET /files'])
  }
})

t.test('it goes on from where it broke', async (t) => {
  const source = { name: 'a', size: bytes.length, stream: () => new Blob([bytes]).stream() }
  for (const content of [bytes, source]) {
    const { sheaf, faults, seen } = await throughProxy(t)
    const route = 'PATCH /uploads'
    faults.push({ route, cutAt: 300_001 }, { route, status: content === bytes ? 409 : 500 }, { route, drop: true })
    const progress = []
    const made = await sheaf.files.upload(content, { onProgress: (step) => progress.push(step) })
    t.equal(made.sha256, sha256(bytes))
    t.strictSame(faults, [])
    t.ok(seen.findLast((noted) => noted.route === route).offset > 0)
    t.ok(progress.every(({ loaded, total }) => loaded <= total && total === bytes.length))
    t.equal(progress.at(-1).loaded, bytes.length)
  }
})

t.test('a cancelled upload is ended', async (t) => {
  const { sheaf } = await throughProxy(t)
  const stop = new AbortController()
  await t.rejects(sheaf.files.upload(bytes, { signal: stop.signal, onProgress: () => stop.abort() }), {
    name: 'AbortError',
  })
  await until('none is unfinished', async () => !(await app.sql`select from uploads where received < length`).length)
})

t.test('what cannot or need not resume is one request', async (t) => {
  const { sheaf, faults, routes } = await throughProxy(t)
  const repeated = () => sheaf.files.upload(bytes, { idempotencyKey: 'same' })
  t.equal((await repeated()).id, (await repeated()).id)
  faults.push({ route: 'POST /uploads', status: 405 })
  t.equal((await sheaf.files.upload(bytes)).size, bytes.length)
  t.strictSame(routes(), ['POST /files', 'POST /files', 'POST /uploads', 'POST /files'])

  const draft = await draftOf(sheaf)
  routes()
  draft.add(fileOf('small', LARGE - 1))
  await draft.stage()
  draft.add(fileOf('large'))
  await draft.commit({ dryRun: true })
  t.strictSame(routes(), ['PATCH /collections', 'PATCH /collections'])
  faults.push({ route: 'POST /uploads', status: 404 })
  t.equal((await draft.commit()).changes.added, 2)
  t.strictSame(routes(), ['POST /uploads', 'PATCH /collections'])
})

t.test('a draft sends nothing twice, and saves once', async (t) => {
  const { sheaf, faults, seen, routes } = await throughProxy(t, { retries: 0 })
  const draft = await sheaf.collection((await seeded(direct, ['in/old'])).id).edit()
  draft.replace('in/old', fileOf('large', 2 * LARGE))
  const small = draft.add('small', { name: '../small', meta: { file: 'part:1' } })
  faults.push({ route: 'PATCH /uploads', cutAt: 100_000 })
  t.type(await failureOf(draft.commit()), NetworkError)
  await until('the server lets go', async () => !(await app.sql`select from uploads where holder is not null`).length)
  t.equal((await failureOf(draft.commit())).failures[0].entry, small)
  t.ok(seen.findLast(({ route }) => route === 'PATCH /uploads').bytes < 2 * LARGE)
  routes()

  draft.rename(small, 'small')
  faults.push({ route: 'PATCH /collections', drop: true })
  t.type(await failureOf(draft.commit()), NetworkError)
  const progress = []
  const { version, results } = await draft.commit({ onProgress: (step) => progress.push(step) })
  t.ok(seen.every((noted) => noted.bytes < 2000))
  t.strictSame(routes(), ['PATCH /collections', 'PATCH /collections'])
  t.equal(version, 2)
  t.match(results[0], { status: 201, deleteUrl: String, file: { name: 'large', private: false, temporary: true } })
  t.strictSame(results[1].link.meta, { file: 'part:1' })
  t.strictSame(progress.at(-1), { loaded: 2 * LARGE + 5, total: 2 * LARGE + 5 })
})

t.test('of many files, only one that the server lost is sent again', async (t) => {
  const { sheaf, routes } = await throughProxy(t)
  const creations = () => routes().filter((route) => route === 'POST /uploads').length
  const draft = await draftOf(sheaf, { rules: { maxCount: 6, private: true } })
  for (const n of [1, 2, 3, 4, 5]) draft.add(fileOf(`photo-${n}`, LARGE - n))
  draft.add('tiny')
  const extra = draft.add('extra')
  t.type(await failureOf(draft.commit()), RefusedError)
  t.equal(creations(), 5)
  await direct.files.delete((await direct.files.list({ q: 'photo-2' }).all())[0].id)
  draft.remove(extra)
  const [{ results }, twin] = await Promise.all([draft.commit(), draft.commit()])
  t.equal(creations(), 1)
  t.equal(twin.version, 1, 'a double click saves once')
  t.strictSame(
    results.map(({ file }) => [file.size, file.private]),
    [1, 2, 3, 4, 5, LARGE - 4].map((n) => [LARGE - n, true]),
  )
})

t.test('a stage key stages a large file in a private collection', async (t) => {
  const { key, collection } = await direct.forms.open('claim', { rules: { private: true, types: ['text/plain'] } })
  const { sheaf, routes } = await throughProxy(t, { key })
  const draft = await sheaf.collection(collection).edit()
  const entry = draft.add('a'.repeat(LARGE), { name: 'a.txt' })
  await draft.stage()
  t.equal(entry.content, undefined)
  t.strictSame(routes(), ['GET /collections', 'POST /uploads', 'PATCH /uploads', 'PATCH /collections'])
  const { id } = await draft.stage()
  t.strictSame(routes(), ['PATCH /collections'])
  const { results } = await direct.forms.commit({ collection, staged: id })
  t.has(results[0].file, { name: 'a.txt', size: LARGE, private: true })
  t.has(await sheaf.files.upload(bytes), { temporary: true, private: true, size: bytes.length })
})
