import sharp from 'sharp'
import t from 'tap'
import { SheafError } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { append, names, sha256, times } from '../support/state.js'
import { until } from '../support/until.js'
import { connect, failureOf, seeded, spied, textOf } from './support.js'

const app = await startApp(t, { SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true' })
const { sheaf, sent } = spied(app, { resumableFrom: 100_000 })

t.test('files', async (t) => {
  const { files } = sheaf
  const file = await files.upload('hello', { name: 'a.txt', private: true })
  t.has(await files.get(file.id), { name: 'a.txt', size: 5, private: true, sha256: sha256('hello') })
  t.equal((await files.update(file.id, { name: 'b.txt' })).name, 'b.txt')
  t.equal(await textOf(files.download(file.id, { range: { start: 1, end: 3 } })), 'ell')
  t.strictSame(names(await files.list({ q: 'b.txt' }).all()), ['b.txt'])
  const collection = await app.collection([file.id])
  t.strictSame(await files.links(file.id).all(), [{ collection, name: 'b.txt' }])
  await sheaf.collection(collection).delete()
  await files.deleteByUrl(file.deleteUrl)
  t.notOk(sent.at(-1).headers.authorization)
  const error = await failureOf(files.get(file.id))
  t.type(error, SheafError)
  t.equal(error.status, 404)
  t.equal((await files.upload(new Uint8Array(2), { maxDownloads: 3 })).remainingDownloads, 3)
  for (const count of [2, 201]) {
    const { results } = await files.uploadMany(times(count, (n) => new File(['x'], `many${n}`)))
    t.equal(results.length, count)
    t.equal(await textOf(files.downloadMany(results.slice(0, 2).map(({ file }) => file.id))), 'xx')
    await files.delete(results.map(({ file }) => file.id))
    t.strictSame(await files.list({ q: 'many' }).all(), [])
  }
})

t.test('folders', async (t) => {
  const site = sheaf.collection('folders')
  await site.put()
  for (const name of ['a/b/c.txt', 'a/d.txt', 'e.txt']) await site.upload(name, 'hello')
  t.has(await site.tree({ prefix: 'a', limit: 1, expand: true }).all(), [
    { kind: 'folder', name: 'a/b' },
    { kind: 'link', name: 'a/d.txt', details: { size: 5 } },
  ])
  await site.delete()
})

t.test('tags', async (t) => {
  const site = sheaf.collection(await app.collection())
  await site.upload('a', 'first')
  t.has(await site.tags.put('live'), { name: 'live', version: 1, count: 1, size: 5 })
  await site.upload('a', 'second')
  t.equal((await failureOf(site.tags.put('live', { ifNoneMatch: '*' }))).status, 412)
  t.equal((await failureOf(site.tags.put('live', { ifMatch: 2 }))).status, 412)
  t.equal((await site.tags.put('empty', { version: 0 })).count, 0)
  t.strictSame(names(await site.tags.list({ limit: 1 }).all()), ['empty', 'live'])
  t.equal((await site.read({ tag: 'live' })).version, (await site.tags.get('live')).version)
  t.equal(await textOf(site.download('a', { tag: 'live' })), 'first')
  await site.revert('live')
  t.equal(await textOf(site.download('a')), 'first')
  await site.tags.delete('live')
  t.equal((await failureOf(site.tags.get('live'))).code, 'tag_not_found')
  await site.delete()
})

t.test('collections', async (t) => {
  const trip = sheaf.collection('trip')
  const listed = async (view = {}) => names((await trip.read(view)).links)
  await trip.put()
  t.strictSame((await trip.update({ meta: { year: 2020 } })).meta, { year: 2020 })
  const [{ link }] = (await trip.upload('day/a.txt', 'A')).results
  await trip.append([{ file: link.file, name: 'b', meta: { star: true } }])
  await trip.patch([append({ file: 'part:c', name: 'c' })], { parts: { c: 'C' }, ifMatch: 2 })
  t.equal((await failureOf(trip.patch([], { ifMatch: 2 }))).status, 412)
  t.equal(await textOf(trip.download('day/a.txt')), 'A')
  t.strictSame(await listed({ meta: { star: true } }), ['b'])
  t.strictSame(await listed({ version: 1 }), ['day/a.txt'])
  t.equal((await trip.read({ expand: true })).links[0].details.size, 1)
  t.match(await textOf(trip.archive()), /^PK.*day\/a\.txt/s)
  await trip.replace([{ file: link.file, name: 'day/z' }], { prefix: 'day' })
  await trip.remove({ name: 'c' }, { dryRun: true })
  await trip.remove({ name: 'b' }, { ifMatch: (await trip.read()).etag })
  t.strictSame((await listed()).sort(), ['c', 'day/z'])
  t.has(await trip.changes(4), { version: 5, patch: [{ op: 'remove' }] })
  await trip.revert(3)
  t.strictSame(await listed(), ['day/a.txt', 'b', 'c'])
  t.has(
    await trip.history({ limit: 2 }).all(),
    [6, 5, 4, 3, 2, 1].map((version) => ({ version })),
  )
  t.equal((await trip.get()).version, 6)
  t.has(await sheaf.collections.list().all(), [{ id: 'trip' }])
  await trip.delete()
  t.equal((await failureOf(trip.get())).status, 404)
})

t.test('batches, keys and health', async (t) => {
  const { batches, keys } = sheaf
  const { id } = await batches.submit([{ method: 'PUT', url: '/collections/later' }], { async: true })
  t.equal((await batches.wait(id)).status, 'committed')
  t.equal((await batches.result(id, 0)).status, 201)
  t.ok((await batches.list().all()).some((batch) => batch.id === id))
  t.equal((await failureOf(batches.cancel(id))).status, 409)

  const made = await keys.create({ name: 'reader', access: 'read' })
  const reader = connect({ url: app.url, key: async () => made.key })
  t.equal((await reader.collection('later').get()).id, 'later')
  t.ok(names(await keys.list().all()).includes('reader'))
  await keys.revoke(made.id)
  t.equal((await failureOf(reader.collection('later').get())).status, 401)
  await sheaf.ready()
  t.match(await sheaf.metrics(), '# TYPE')
  t.type((await sheaf.stats()).storedBytes, 'number')
})

t.test('a list fetches a page only when it is needed, and stays on one version', async (t) => {
  const collection = await seeded(sheaf, [...'abcde'])
  const before = sent.length
  for await (const _ of collection.links({ limit: 2 })) break
  t.equal(sent.length - before, 1)
  const seen = []
  for await (const { name } of collection.links({ limit: 2 }))
    if (seen.push(name) === 1) await collection.remove({ name: 'd' })
  t.strictSame(seen, [...'abcde'])
})

t.test('odd names and empty files', async (t) => {
  const odd = ['"q".txt', "it's; a=b", '100%.txt', '%22%0A%41', 'é한😀.txt', 'a+b &?#~1.txt', 'back\\slash', 'end\\']
  const files = odd.map((name, index) => new File([index % 2 ? name : ''], name))
  const expected = files.map(({ name, size }) => ({ name, size }))
  t.has(await Promise.all(files.map((file) => sheaf.files.upload(file))), expected)
  // Multipart has no way to tell a quote from "%22".
  const plainly = (_, index) => index !== 3
  const { results } = await sheaf.files.uploadMany(files.filter(plainly))
  t.has(
    results.map(({ file }) => file),
    expected.filter(plainly),
  )

  const collection = await seeded(sheaf, [])
  const draft = await collection.edit()
  const entries = files.map((file) => draft.add(file))
  await draft.commit()
  t.strictSame(names((await collection.read()).links), [...odd.slice(0, 6), 'back/slash', 'end'])
  const next = await collection.edit()
  for (const { name, content } of entries) {
    t.equal(await textOf(collection.download(name)), await content.text())
    await collection.upload(name, '')
    next.updateMeta(name, { name })
  }
  t.equal((await next.commit()).changes.updated, odd.length)
  t.throws(() => collection.download('../files'), TypeError)
})

t.test('a version is identified as its history does', async (t) => {
  const collection = await seeded(sheaf, ['a'])
  const [{ version, id }] = await collection.history().all()
  t.strictSame(await collection.identify(version), { version, id })
})

t.test('staged edits, and a key of its own', async (t) => {
  const collection = await seeded(sheaf, ['a'])
  const { staged } = collection
  const [kept, dropped] = [await collection.stage([{ op: 'remove', path: '/0' }]), await collection.stage([])]
  await staged.discard(dropped.id)
  t.match(await staged.list({ status: 'staged' }).all(), { length: 1, 0: { id: kept.id } })
  t.equal((await staged.commit(kept.id, { dryRun: true })).status, 'checked')
  const { id } = await staged.commit(kept.id, { ifMatch: kept.base })
  t.has(await staged.get(kept.id), { status: 'committed', batch: id })
  t.equal((await sheaf.keys.self()).access, 'admin')
})

t.test('a thumbnail', async (t) => {
  const picture = sharp({ create: { width: 320, height: 200, channels: 3, background: 'red' } })
  const { id, thumbnails } = await sheaf.files.upload(await picture.png().toBuffer(), { name: 'red.png' })
  const response = await sheaf.files.thumbnail(id, 'small')
  t.equal(response.url, thumbnails.small)
  t.has(await sharp(await response.arrayBuffer()).metadata(), { format: 'webp', width: 160 })
})

t.test('a draft ends the unfinished upload of a file that it no longer has', async (t) => {
  const draft = await (await seeded(sheaf, [])).edit()
  const entry = draft.add(new Uint8Array(100_000))
  const cancel = () => {
    const stop = new AbortController()
    return t.rejects(draft.commit({ signal: stop.signal, onProgress: () => stop.abort() }), { name: 'AbortError' })
  }
  await cancel()
  await cancel()
  t.equal((await app.sql`select from uploads`).length, 1)
  draft.remove(entry)
  await draft.commit()
  await until('it is ended', async () => !(await app.sql`select from uploads`).length)
})

const SPELLINGS = {
  transferUpload: 'uploadFiles',
  transferUploadAtRoot: 'uploadFiles',
  transferUploadMany: 'uploadFiles',
  downloadFileAs: 'downloadFile',
  deleteFile: 'deleteFiles',
  removeLink: 'removeLinks',
  confirmDeletion: 'followDeletionUrl',
  submitDeletion: 'followDeletionUrl',
  getHealth: 'getReadiness',
}

t.test('webhooks', async (t) => {
  const { webhooks } = sheaf
  const { secret, ...made } = await webhooks.create({ url: `${app.url}/health`, collections: ['none'] })
  t.match(secret, /^whsec_/)
  t.strictSame([await webhooks.get(made.id), await webhooks.list().all()], [made, [made]])
  const { id } = await webhooks.test(made.id)
  t.has(await webhooks.retry(made.id, id), { id, status: 'pending' })
  t.has(await webhooks.deliveries(made.id, { status: 'pending' }).all(), [{ id, event: { type: 'webhook.test' } }])
  t.has(await webhooks.update(made.id, { enabled: false }), { enabled: false })
  await webhooks.delete(made.id)
  await t.rejects(webhooks.get(made.id), { code: 'webhook_not_found' })
})

t.test('the tests above reached every operation, or another spelling of it', async (t) => {
  const reached = {}
  for (const [template, operations] of Object.entries((await app.get('/openapi.json')).body.paths)) {
    const pattern = new RegExp(`^${template.replace(/\{name\}$/, '.+').replace(/\{.*?\}/g, '[^/]+')}$`)
    for (const [verb, { operationId }] of Object.entries(operations))
      reached[operationId] = sent.some(({ method, path }) => method === verb.toUpperCase() && pattern.test(path))
  }
  t.strictSame(
    Object.keys(reached).filter((id) => !reached[SPELLINGS[id] ?? id]),
    [],
  )
  t.strictSame(
    Object.keys(SPELLINGS).filter((id) => !(id in reached)),
    [],
  )
})
