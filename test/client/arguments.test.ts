import { Readable } from 'node:stream'
import { runInNewContext } from 'node:vm'
import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { connect, spied } from './support.js'

const app = await startApp(t)
const bytesOf = async (response) => [...new Uint8Array(await (await response).arrayBuffer())]

/** Each way of sending bytes. It gives the id of the file that they became. */
function waysToSend(sheaf, collection) {
  const linked = async (batch) => (await batch).results[0].link.file
  const add = [{ op: 'add', path: '/-', value: 'part:new' }]
  const drafted = async (edit) => {
    const draft = await collection.edit()
    const { name } = edit(draft)
    await draft.commit()
    return (await collection.read()).links.find((link) => link.name === name).file
  }
  const url = `/collections/${collection.id}/files`
  return {
    upload: async (bytes) => (await sheaf.files.upload(bytes)).id,
    uploadMany: async (bytes) => (await sheaf.files.uploadMany([bytes])).results[0].file.id,
    'collection.upload': async (bytes) => linked(collection.upload('first', bytes)),
    patch: async (bytes) => linked(collection.patch(add, { parts: { new: bytes } })),
    batch: async (bytes) =>
      linked(
        (await sheaf.batches.submit([{ method: 'PATCH', url, body: add }], { parts: { new: bytes } })).results[0].body,
      ),
    prepareUpload: async (bytes) => {
      const value = await collection.prepareUpload(bytes).send({ onBytes() {} })
      return linked(collection.patch([{ op: 'add', path: '/-', value }]))
    },
    'draft.add': (bytes) => drafted((draft) => draft.add(bytes)),
    'draft.replace': (bytes) => drafted((draft) => draft.replace(0, bytes)),
  }
}

t.test('a buffer, or a view of a part of one, is sent as just its bytes', async (t) => {
  const all = Array.from({ length: 16 }, (_, index) => 240 + index)
  const { buffer } = Uint8Array.from(all)
  const shared = new SharedArrayBuffer(16)
  new Uint8Array(shared).set(all)
  const cases = [
    [buffer, all],
    [shared, all],
    [new ArrayBuffer(0), []],
    [new Float32Array(buffer, 4, 2), all.slice(4, 12)],
    [new DataView(buffer, 3, 2), all.slice(3, 5)],
    [{ size: 2, stream: () => Readable.from(['é']) }, [0xc3, 0xa9]],
    [runInNewContext('new Uint8Array([1, 2]).buffer'), [1, 2]],
    [{ size: 4, stream: () => Readable.from([new Uint16Array(buffer, 2, 2)]) }, all.slice(2, 6)],
  ]
  const sheaf = connect(app)
  const collection = sheaf.collection((await sheaf.collections.create()).id)
  for (const [way, send] of Object.entries(waysToSend(sheaf, collection)))
    for (const [given, bytes] of cases)
      t.strictSame(await bytesOf(sheaf.files.download(await send(given))), bytes, `${way}: ${given.constructor.name}`)
  const { id } = await connect(app, { resumableFrom: 1 }).files.upload(new BigUint64Array(buffer, 8))
  t.strictSame(await bytesOf(sheaf.files.download(id)), all.slice(8), 'resumably')
})

t.test('what is not bytes is a TypeError that says what to pass, and nothing is sent', async (t) => {
  const { sheaf, sent } = spied(app)
  const collection = sheaf.collection((await sheaf.collections.create()).id)
  await collection.upload('first', 'text')
  sent.length = 0
  const streams = [Readable.from(['a']), new Blob(['a']).stream()]
  const others = [undefined, null, 7, [1], {}, new Response('a'), Promise.resolve('a'), { stream: () => streams[0] }]
  for (const [way, send] of Object.entries(waysToSend(sheaf, collection))) {
    for (const given of streams) await t.rejects(send(given), { name: 'TypeError', message: /^A stream.*Pass/ }, way)
    for (const given of others)
      await t.rejects(send(given), { name: 'TypeError', message: /^Cannot upload.*Pass/ }, way)
  }
  t.strictSame(
    sent.filter(({ method }) => method !== 'GET'),
    [],
  )
  const numbers = { size: 1, stream: () => Readable.from([7]) }
  await t.rejects(sheaf.files.upload(numbers), { name: 'TypeError', message: /must give bytes, not 7/ })
})

t.test('an id that is not a string is a TypeError that names it', async (t) => {
  const { sheaf, sent } = spied(app)
  const trip = sheaf.collection('trip')
  const calls = [
    ["A collection's id", (id) => sheaf.collection(id)],
    ["A collection's id", (id) => sheaf.forms.open(id)],
    ["A collection's id", (collection) => sheaf.forms.commit([{ collection, staged: 's' }])],
    ["A staged edit's id", (staged) => sheaf.forms.commit({ collection: 'trip', staged })],
    ["A file's id", (id) => sheaf.files.get(id)],
    ["A file's id", (id) => sheaf.files.delete(id)],
    ["A file's id", (id) => sheaf.files.delete(['a', id])],
    ["A batch's id", (id) => sheaf.batches.wait(id)],
    ["A key's id", (id) => sheaf.keys.revoke(id)],
    ["A tag's name", (name) => trip.tags.put(name)],
    ["A link's name", (name) => trip.upload(name, 'text')],
  ]
  for (const [what, call] of calls)
    for (const id of [undefined, null, Number.NaN, { id: 'a' }])
      await t.rejects(async () => call(id), { name: 'TypeError', message: `${what} must be a string, not ` })
  t.throws(() => trip.identify(undefined), new TypeError('A version must be a whole number, not undefined.'))
  t.throws(() => sheaf.batches.result('b', '../..'), new TypeError('An index must be a whole number, not a string.'))
  await t.rejects(trip.read({ meta: { size: { over: 1 } } }), { name: 'TypeError', message: 'meta.size' })
  t.strictSame(sent, [])
})

t.test('a url that is missing, or has no scheme, is a TypeError that names it', async (t) => {
  const refusal = { name: 'TypeError', message: /"url".*http:\/\// }
  const bare = ['localhost:3000', '127.0.0.1:3000', 'files.example.com']
  for (const url of [undefined, null, 3000, '', 'ftp://example.com', ...bare])
    t.throws(() => new Sheaf({ url }), refusal)
  for (const options of [undefined, app.url]) t.throws(() => new Sheaf(options), refusal)
  t.equal(new Sheaf({ url: new URL('https://example.com/a/') }).url, 'https://example.com/a')

  globalThis.location = { href: 'https://example.com/page/' }
  t.teardown(() => delete globalThis.location)
  t.equal(new Sheaf({ url: '/sheaf/' }).url, 'https://example.com/sheaf', 'in a page it may be relative')
  for (const url of [undefined, ...bare]) t.throws(() => new Sheaf({ url }), refusal)
})

t.test("a draft's meta is what JSON makes of it", async (t) => {
  const sheaf = connect(app)
  const draft = await sheaf.collection((await sheaf.collections.create()).id).edit()
  const entry = draft.add('text', { meta: { taken: new Date(0), caption: undefined } })
  draft.updateMeta(entry, { taken: undefined, seen: new Date(0) })
  const { results } = await draft.commit()
  t.strictSame(results[0].link.meta, { taken: '1970-01-01T00:00:00.000Z', seen: '1970-01-01T00:00:00.000Z' })
})
