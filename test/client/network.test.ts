import { builtinModules } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { build } from 'esbuild'
import t from 'tap'
import { NetworkError } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { applied } from '../support/history.js'
import { ROOT } from '../support/process.js'
import { names, stagedUploads } from '../support/state.js'
import { until } from '../support/until.js'
import { connect, failureOf, seeded, startProxy } from './support.js'

const app = await startApp(t)
const direct = connect(app)
const CHUNK = new Uint8Array(65_536)
const source = (chunks, size = chunks * CHUNK.length) => ({
  size,
  async *stream() {
    for (let n = 0; n < chunks; n++) yield CHUNK
  },
})

t.test('a write whose answer is lost takes effect once', async (t) => {
  const proxy = await startProxy(t, app)
  const sheaf = connect(proxy)
  const collection = await seeded(sheaf, ['a'])
  const draft = await collection.edit()
  draft.add(source(2), { name: 'once' })
  proxy.faults.push('drop', 'cut')
  t.equal((await draft.commit()).version, 2)
  proxy.faults.push('drop')
  await sheaf.files.upload('x', { name: 'once' })
  t.strictSame(proxy.faults, [])
  t.equal((await direct.files.list({ q: 'once' }).all()).length, 2)

  const impatient = await connect(proxy, { retries: 0 }).collection(collection.id).edit()
  impatient.add('b', { name: 'b' })
  proxy.faults.push('drop')
  t.type(await failureOf(impatient.commit()), NetworkError)
  t.equal((await impatient.commit({ idempotencyKey: undefined })).version, 3, 'so does a second call of commit')
  t.strictSame(names((await collection.read()).links), ['a', 'once', 'b'])
})

t.test('429 and 503 are retried, no sooner than Retry-After', async (t) => {
  const proxy = await startProxy(t, app)
  proxy.faults.push([429, { 'retry-after': '1' }], [503, { 'retry-after': '1' }])
  t.equal((await connect(proxy).files.upload('abc')).size, 3)
  const [first, second, third] = proxy.arrivals
  t.ok(Math.min(second - first, third - second) > 950)
  proxy.faults.push([503], [503], [400], [400])
  t.has(await failureOf(connect(proxy, { retries: 1 }).metrics()), { status: 503, code: 'unavailable' })
  t.equal((await failureOf(connect(proxy).metrics())).status, 400)
  t.equal(proxy.faults.length, 1, 'a 400 is not retried')
})

t.test('progress rises to the total', async (t) => {
  const draft = await (await seeded(direct, [])).edit()
  draft.add(source(16))
  const seen = []
  await draft.commit({ onProgress: (progress) => seen.push(progress) })
  t.ok(seen.length >= 16)
  t.ok(seen.every(({ loaded }, at) => loaded >= (seen[at - 1]?.loaded ?? 0)))
  t.equal(seen.at(-1).loaded, seen[0].total)
})

t.test('an upload that is aborted, or whose source changes size, saves nothing', async (t) => {
  const stop = new AbortController()
  const onProgress = ({ loaded }) => loaded > 1e6 && stop.abort()
  const options = { name: 'unsaved' }
  await t.rejects(direct.files.upload(source(500), { ...options, signal: stop.signal, onProgress }), {
    name: 'AbortError',
  })
  for (const size of [100, CHUNK.length, 1e6])
    await t.rejects(direct.files.upload(source(2, size), options), /changed its size/)
  const growsLate = {
    size: CHUNK.length,
    async *stream() {
      yield CHUNK
      // Time for the server to save it, if it has been sent.
      await sleep(300)
      yield CHUNK
    },
  }
  await t.rejects(direct.files.upload(growsLate, options), /changed its size/)
  await until('nothing is staged', async () => !(await stagedUploads(app)).length)
  t.strictSame(await direct.files.list({ q: 'unsaved' }).all(), [])
})

t.test('a signal ends the wait between tries', async (t) => {
  const proxy = await startProxy(t, app)
  proxy.faults.push([503, { 'retry-after': '60' }])
  await t.rejects(connect(proxy).metrics({ signal: AbortSignal.timeout(200) }), { name: 'TimeoutError' })
})

t.test('watch yields each version once, across dropped connections', async (t) => {
  const proxy = await startProxy(t, app)
  const collection = await seeded(direct, ['a'])
  const stop = new AbortController()
  const versions = []
  let document = []
  for await (const { version, patch } of connect(proxy)
    .collection(collection.id)
    .watch({ since: 0, signal: stop.signal })) {
    versions.push(version)
    document = applied(document, patch)
    if (version === 3) proxy.faults.push([503])
    if (version === 7) stop.abort()
    else if (version % 2) {
      if (version < 5) proxy.hangUp()
      for (const half of 'ab') await collection.upload(version + half, half)
    }
  }
  t.strictSame(versions, [1, 2, 3, 4, 5, 6, 7])
  t.strictSame(document, (await collection.read()).links)
  t.ok(proxy.arrivals.length >= 4)
  await t.rejects(direct.collection('absent').watch({ since: 0 }).next(), { status: 404 })
})

t.test('the browser bundle holds no server code', async (t) => {
  const { metafile, outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['src/client/index.ts'],
    platform: 'browser',
    format: 'esm',
    external: ['node:*', ...builtinModules],
    bundle: true,
    minify: true,
    metafile: true,
    write: false,
  })
  const allowed = /^src\/(client|common|patch)\/|node_modules\/(eventsource-parser|fast-json-patch)\//
  t.strictSame(
    Object.keys(metafile.inputs).filter((path) => !allowed.test(path)),
    [],
  )
  t.strictSame(Object.values(metafile.outputs)[0].imports, [])
  t.notMatch(outputFiles[0].text, /node:|\bBuffer\b|\bprocess\./)
  t.ok(outputFiles[0].contents.length < 60_000)
})
