import fc from 'fast-check'
import jsonPatch from 'fast-json-patch'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { append, isProblem, linksTo, names, refuses, sha256, storedBlobs, storedRows, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const statuses = ({ body }) => body.results.map(({ status }) => status)

/** A collection in which each name has a file of its own. */
async function collectionOf(...linkNames) {
  const files = await Promise.all(linkNames.map((name) => app.upload(name)))
  return { files, id: await app.collection(files.map((file) => file.id)) }
}

t.test('one PATCH uploads, edits and answers with a batch', async (t) => {
  const { id, files } = await collectionOf('cat.jpg', 'old.png', 'x', 'y')
  const before = (await app.get(`/collections/${id}`)).body.version
  const patch = [
    append({ file: 'part:new', meta: { caption: 'Dawn' } }),
    { op: 'replace', path: '/name=cat.jpg/file', value: 'part:retouched' },
    { op: 'move', from: '/3', path: '/0' },
    { op: 'remove', path: '/name=old.png' },
  ]
  const answer = await app.patch(
    id,
    form({ patch }, { new: ['dawn 1.jpg', 'dawn', 'image/jpeg'], retouched: ['r.jpg', 'retouched'] }),
  )
  const { body, headers } = answer
  const [added, replaced, moved, removed] = body.results
  t.equal(answer.status, 200)
  t.hasStrict(body, {
    url: `${app.url}/batches/${body.id}`,
    status: 'committed',
    errors: false,
    collection: id,
    version: before + 1,
  })
  t.match(body, { took: Number, createdAt: /^\d{4}-.+Z$/ })
  t.strictSame(body.changes, { added: 1, updated: 1, removed: 1, moved: 1 })
  t.hasStrict(
    body.results,
    patch.map(({ op, path }, index) => ({ index, op, path })),
  )
  t.strictSame(statuses(answer), [201, 201, 200, 200])
  t.hasStrict(Object.fromEntries(headers), {
    etag: `"${before + 1}"`,
    'content-location': body.url,
    'x-url-delete-0': added.deleteUrl,
    'x-url-delete-1': replaced.deleteUrl,
  })
  t.strictSame(added.link, { file: added.file.id, name: 'dawn 1.jpg', meta: { caption: 'Dawn' } })
  t.equal(added.location, `${app.url}/collections/${id}/files/dawn%201.jpg`)
  t.strictSame(added.file, (await app.get(`/files/${added.file.id}`)).body)
  t.hasStrict(added.file, {
    type: 'image/jpeg',
    sha256: sha256('dawn'),
    temporary: true,
    url: added.url,
    deleteUrl: added.deleteUrl,
  })
  t.equal((await anonymous.get(replaced.url)).text, 'retouched')
  t.hasStrict(replaced.previous, { file: files[0].id, name: 'cat.jpg', url: files[0].url })
  t.hasStrict(removed.previous, { file: files[1].id, name: 'old.png', url: files[1].url })
  t.equal(moved.previous, undefined)
  t.strictSame(names(await app.document(id)), ['y', 'cat.jpg', 'x', 'dawn 1.jpg'])
  t.strictSame((await app.get(body.url)).body, body, 'the batch can be read again')
  isProblem(t, await anonymous.get(body.url), 401)
  isProblem(t, await app.get('/batches/absent'), 404)
})

t.test('linking a stored file gives its URLs but not its record', async (t) => {
  const file = await app.upload()
  const { body, headers } = await app.patch(await app.collection(), [append(file.id)])
  t.hasStrict(body.results[0], { status: 201, url: file.url, deleteUrl: file.deleteUrl })
  t.strictSame([body.results[0].file, headers.get('x-url-delete')], [undefined, null])
})

t.test('the patch part is a field or a file, first or last; one part can make two links', async (t) => {
  const patch = JSON.stringify([append('part:é'), append({ file: 'part:é', name: '한' })])
  for (const value of [patch, new Blob([patch], { type: 'application/json' })]) {
    const parts = [
      ['patch', value],
      ['é', new File(['bytes'], 'f.txt')],
    ]
    for (const ordered of [parts, parts.toReversed()]) {
      const [id, data] = [await app.collection(), new FormData()]
      for (const part of ordered) data.append(...part)
      const { body } = await app.patch(id, data)
      t.strictSame(await app.document(id), linksTo(body.results[0].file, ['f.txt', '한']))
    }
  }
})

t.test('multipart patches that are refused keep no bytes', async (t) => {
  const id = await app.collection()
  const parts = { f: ['f.txt', 'refused bytes'] }
  const twice = form({ patch: [append('part:f')] }, parts)
  twice.append('f', new File(['other'], 'g.txt'))
  for (const [status, label, data] of [
    [422, 'a part that nothing names', form({ patch: [] }, parts)],
    [422, 'a name without a part', form({ patch: [append('part:f'), append('part:g')] }, parts)],
    [[400, 422], 'no patch part', form({}, parts)],
    [[400, 422], 'two parts with one name', twice],
  ]) {
    await refuses(t, app, status, label, () => app.patch(id, data))
  }
  await app.service.sweep()
  t.notOk((await storedBlobs(app)).includes(sha256('refused bytes')))
})

t.test('sha256: keeps a matching file, and otherwise makes a temporary one', async (t) => {
  const { id, files } = await collectionOf('same', 'other')
  const hash = `sha256:${files[0].sha256}`
  const { version } = (await app.get(`/collections/${id}`)).body
  for (const operation of [
    { op: 'replace', path: '/0/file', value: hash },
    { op: 'replace', path: '/0', value: { file: hash, name: 'same' } },
    { op: 'add', path: '/name=same', value: hash },
  ]) {
    t.equal((await app.patch(id, [operation])).body.version, version)
  }
  t.equal((await app.get(`/files?sha256=${files[0].sha256}`)).body.length, 1)
  const answer = await app.patch(id, [{ op: 'replace', path: '/1/file', value: hash }])
  const [, { file }] = await app.document(id)
  t.not(file, files[0].id)
  t.strictSame(statuses(answer), [201])
  t.hasStrict((await app.get(`/files/${file}`)).body, { temporary: true, sha256: files[0].sha256, size: 4 })
  await anonymous.request('DELETE', files[0].deleteUrl)
  await app.service.sweep()
  t.equal((await app.get(`/files/${file}/content`)).text, 'same')
})

t.test('a diff that shifts every link offers to delete only the file that left', async (t) => {
  const { id, files } = await collectionOf('a', 'b', 'c')
  const document = await app.document(id)
  const { body } = await app.patch(id, jsonPatch.compare(document, document.slice(1)))
  t.strictSame(await app.document(id), document.slice(1))
  t.strictSame(body.changes, { added: 0, updated: 0, removed: 1, moved: 0 })
  t.strictSame(
    body.results.filter(({ previous }) => previous?.deleteUrl).map(({ previous }) => previous.file),
    [files[0].id],
  )
})

t.test('previous.deleteUrl is always safe to follow', async (t) => {
  const {
    id,
    files: [file],
  } = await collectionOf('shared')
  const other = await app.collection([file.id])
  const unlink = async (from) => (await app.patch(from, [{ op: 'remove', path: '/0' }])).body.results[0].previous
  t.equal((await unlink(id)).deleteUrl, undefined, 'absent while another collection links the file')
  const { deleteUrl } = await unlink(other)
  t.not(deleteUrl, file.deleteUrl)
  await app.patch(id, [append(file.id)])
  await refuses(t, app, 409, 'linked again', () => anonymous.request('DELETE', deleteUrl))
  await unlink(id)
  t.equal((await anonymous.request('DELETE', deleteUrl)).status, 204)
  isProblem(t, await app.get(file.url), 404)
})

t.test('previous.deleteUrl is given exactly for the files that nothing holds afterwards', async (t) => {
  const files = await Promise.all(times(6, async (n) => (await app.upload(`${n}.txt`, 'x'.repeat(n + 1))).id))
  const [id, tagged] = [await app.collection(), await app.collection([files[0]])]
  await app.request('PUT', `/collections/${tagged}/tags/kept`, { json: {} })
  await app.patch(tagged, [{ op: 'remove', path: '/0' }])
  const step = fc.tuple(
    fc.constantFrom('set', 'set', 'remove', 'remove first', 'edit'),
    fc.nat(7),
    fc.constantFrom(...files),
  )
  const links = new Map()
  const offers = new Set()
  for (const steps of fc.sample(fc.array(step, { minLength: 1, maxLength: 6 }), { seed: 3, numRuns: 150 })) {
    const patch = steps.map(([kind, n, file]) => {
      const path = `/name=${n}`
      if (kind === 'set' || !links.has(n)) return links.set(n, file) && { op: 'add', path, value: file }
      if (kind === 'edit') return { op: 'add', path: `${path}/meta/n`, value: n }
      links.delete(kind === 'remove' ? n : links.keys().next().value)
      return { op: 'remove', path: kind === 'remove' ? path : '/0' }
    })
    const { results } = (await app.patch(id, patch)).body
    const held = [files[0], ...links.values()]
    const taken = results.flatMap(({ previous }) => previous ?? [])
    for (const { deleteUrl } of taken) offers.add(Boolean(deleteUrl))
    t.strictSame(
      [(await app.get(`/collections/${id}`)).body.size, taken.map(({ deleteUrl }) => Boolean(deleteUrl))],
      [
        [...links.values()].reduce((sum, file) => sum + files.indexOf(file) + 1, 0),
        taken.map(({ file }) => !held.includes(file)),
      ],
      { patch },
    )
  }
  t.equal(offers.size, 2, 'both outcomes came up')
})

t.test('every failing operation is reported, judged without the failures before it', async (t) => {
  const {
    id,
    files: [file],
  } = await collectionOf('a', 'b')
  const unknown = append({ file: 'nope', name: 'n' })
  const rename = (index, value) => ({ op: 'replace', path: `/${index}/name`, value })
  const test = (index, value) => ({ op: 'test', path: `/${index}/name`, value })
  for (const [patch, expected] of [
    [
      [append(file.id), unknown, { op: 'spam' }, test(0, 'z'), append({ file: file.id, name: '..' })],
      [424, 422, 400, 409, 422],
    ],
    [
      [{ op: 'move', from: '/0', path: '/9' }, test(0, 'a'), { op: 'remove', path: '/2' }],
      [409, 424, 409],
    ],
    [
      [rename(0, 'z'), rename(1, 'z'), { op: 'add', path: '/1/meta/k', value: 1 }],
      [424, 409, 424],
    ],
    [
      [rename(0, '..'), rename(0, '.'), test(1, 'b')],
      [424, 422, 424],
    ],
  ]) {
    const answer = await refuses(
      t,
      app,
      expected.find((status) => status !== 424),
      `${expected}`,
      () => app.patch(id, patch),
    )
    t.strictSame(statuses(answer), expected)
    for (const { index, error } of answer.body.results.filter(({ status }) => status !== 424)) {
      t.match(error, { code: /./, detail: /./, pointer: new RegExp(`^/${index}(/|$)`) })
    }
  }
})

t.test('dryRun checks the same and keeps nothing', async (t) => {
  const { id, files } = await collectionOf('a')
  const patch = [append('part:f'), append(`sha256:${files[0].sha256}`), { op: 'remove', path: '/0' }]
  const data = form({ patch }, { f: ['f.txt', 'dry bytes'] })
  const query = '?dryRun=true'
  const before = await storedRows(app)
  const dry = await app.patch(id, data, { query })
  t.hasStrict(dry, { status: 200, body: { status: 'checked', errors: false } })
  t.strictSame(await storedRows(app), before)
  for (const absent of [
    dry.body.id,
    dry.body.url,
    dry.headers.get('content-location'),
    dry.headers.get('x-url-delete'),
  ])
    t.notOk(absent)
  for (const { url, deleteUrl, file } of dry.body.results.slice(0, 2))
    t.notOk(url || deleteUrl || file?.id || file?.url)
  await app.service.sweep()
  t.notOk((await storedBlobs(app)).includes(sha256('dry bytes')))
  await refuses(t, app, 422, 'a failing dry run', () => app.patch(id, [append('nope')], { query }))
  const real = await app.patch(id, data, { query: '?dryRun=false' })
  t.strictSame([statuses(dry), dry.body.changes], [statuses(real), real.body.changes])
  t.equal(real.body.status, 'committed')
})

t.test('a batch expires', async (t) => {
  const brief = await app.instance({ SHEAF_BATCH_RETENTION_SECONDS: '1' })
  const { body } = await brief.patch(await brief.collection(), [append((await brief.upload()).id)])
  await until('the batch is gone', async () => (await brief.get(body.url)).status !== 200)
  isProblem(t, await brief.get(body.url), [404, 410])
})
