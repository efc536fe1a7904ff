import fc from 'fast-check'
import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, submit, submitAsync } from '../support/batches.js'
import { commit, discard, expire, keyFor, pathOf, setRules, stage, tryStage, uploading } from '../support/forms.js'
import { form } from '../support/http.js'
import { append, isProblem, linksTo, names, pages, refuses, sha256, storedBlobs, times } from '../support/state.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const nobody = app.as(undefined)
const old = await app.upload('old.txt')
const remove = (name) => ({ op: 'remove', path: `/name=${name}` })
const viewOf = ({ collection, id }, query = '') => `/collections/${collection}/files?staged=${id}${query}`
const statusOf = async (pending) => (await pending).status

async function openForm(linkNames = []) {
  const id = await app.collection(linksTo(old, linkNames))
  return { id, browser: await keyFor(app, 'stage', [id]), backend: await keyFor(app, 'write', [id]) }
}

t.test('a browser stages, and a backend inspects and commits, once', async (t) => {
  const { id, browser, backend } = await openForm(['a', 'b'])
  const patch = [append('part:new'), remove('a'), { op: 'add', path: '/name=new.txt/meta/caption', value: 'New' }]
  const answer = await tryStage(browser, id, form({ patch }, { new: ['new.txt', 'fresh bytes'] }))
  const staged = answer.body
  t.strictSame([answer.status, answer.headers.get('location')], [201, app.url + pathOf(staged)])
  t.equal(Object.keys(staged).join(), 'id,url,collection,base,status,createdAt,expiresAt,keyName,changes,batch,results')
  t.has(staged, { base: 1, status: 'staged', keyName: 'stage', batch: null, changes: { added: 1, removed: 1 } })
  t.match(staged.id, /^[\w-]{22,}$/)
  t.equal(Date.parse(staged.expiresAt) - Date.parse(staged.createdAt), 86_400_000)
  t.strictSame(names(await app.document(id)), ['a', 'b'])
  const unsigned = (value) => JSON.stringify(value).replace(/\?signature=[^"]*/g, '')
  t.equal(unsigned((await backend.get(staged.url)).body), unsigned(staged))

  const { body: view } = await backend.get(viewOf(staged, '&expand=file'))
  t.equal((await nobody.get(view[1].details.url)).text, 'fresh bytes')
  t.equal(await statusOf(nobody.get(view[1].details.url.split('?')[0])), 401)
  t.has((await commit(backend, staged, '?dryRun=true')).body, { status: 'checked', version: 1 })
  t.has((await backend.get(`/collections/${id}/staged`)).body, [{ id: staged.id, status: 'staged' }])

  const { status, body: batch } = await commit(backend, staged)
  t.has([status, batch], [200, { status: 'committed', version: 2, results: [{ status: 201 }, {}, {}] }])
  t.strictSame(
    await app.document(id),
    view.map(({ details, ...link }) => link),
  )
  t.has(batch.results[0].file, { id: view[1].file, private: false })
  t.match(batch.results[0].deleteUrl, /\/delete\//)
  t.equal((await nobody.get(batch.results[0].url)).text, 'fresh bytes')
  t.strictSame((await commit(backend, staged, '', { 'if-match': '"1"' })).body, batch, 'a repeat')
  t.strictSame((await backend.get(batch.url)).body, batch)
  t.has((await browser.get(staged.url)).body, { status: 'committed', batch: batch.id })
  isProblem(t, await discard(backend, staged), 409)
  t.equal(await statusOf(backend.request('DELETE', `/files/${view[1].file}?force=true`)), 204, 'the committer owns it')
})

t.test('what is committed is what was shown, for every kind of operation', async (t) => {
  const part = { p: ['p.txt', 'p'] }
  const cases = {
    empty: [],
    'a URL': [append(old.url), { op: 'test', path: '/2/file', value: old.url }],
    'a hash': [append({ file: `sha256:${old.sha256}`, name: 'copy.txt' })],
    'a hash that the link has': [{ op: 'replace', path: '/0/file', value: `sha256:${old.sha256}` }],
    'a file member': [{ op: 'replace', path: '/0/file', value: 'part:p' }],
    'a link': [{ op: 'replace', path: '/name=a', value: 'part:p' }],
    'a name': [{ op: 'add', path: '/name=z', value: 'part:p' }],
    'the document': [{ op: 'replace', path: '', value: ['part:p', { file: old.id, name: 'a' }] }],
    'a copy': [
      append('part:p'),
      { op: 'copy', from: '/2', path: '/0' },
      { op: 'replace', path: '/0/name', value: 'q' },
    ],
    'a copied file': [append('part:p'), { op: 'copy', from: '/2/file', path: '/0/file' }, remove('p.txt')],
    'a file added and removed': [append('part:p'), remove('p.txt')],
    'null in meta': [
      { op: 'add', path: '/0/meta/x', value: null },
      { op: 'move', from: '/0', path: '/-' },
    ],
  }
  for (const [label, patch] of Object.entries(cases))
    for (const merges of [false, true]) {
      const { id, browser, backend } = await openForm(['a', 'b'])
      const staged = await stage(browser, id, JSON.stringify(patch).includes('part:') ? form({ patch }, part) : patch)
      const { body: shown } = await backend.get(viewOf(staged))
      if (merges) await app.patch(id, [append({ file: old.id, name: 'theirs' })])
      const { status, text } = await commit(backend, staged)
      const document = (await app.document(id)).filter(({ name }) => name !== 'theirs')
      t.strictSame([status, document], [200, shown], `${label}${merges ? ', merged' : ''}`, { text })
    }
})

t.test('a refusal keeps nothing when staging, and leaves the edit staged when committing', async (t) => {
  const { id, browser, backend } = await openForm(['a', 'b'])
  await refuses(t, app, [409, 422], 'a bad patch', () =>
    tryStage(browser, id, form({ patch: [append('part:p'), remove('z')] }, { p: ['p', 'p'] })),
  )
  await refuses(t, app, [400, 404, 409, 422], 'a future base', () => tryStage(browser, id, [], '&base=9'))
  await refuses(t, app, [400, 403], 'stage twice', () => tryStage(browser, id, [remove('a')], '&stage=false'))
  t.has((await tryStage(browser, id, uploading(['p']), '&dryRun=true')).body, { status: 'checked' })
  t.strictSame((await backend.get(`/collections/${id}/staged`)).body, [])

  const staged = await stage(browser, id, [{ op: 'add', path: '/0/meta/by', value: 'me' }])
  await app.patch(id, [{ op: 'add', path: '/0/meta/by', value: 'them' }])
  await refuses(t, app, 409, 'a conflict', () => commit(backend, staged))
  await app.request('POST', `/collections/${id}/revert`, { json: { to: 1 } })
  await refuses(t, app, 412, 'no merge', () => commit(backend, staged, '', { 'if-match': '"1"' }))
  await setRules(app, id, { meta: { additionalProperties: false } })
  await refuses(t, app, 422, 'a new rule', () => commit(backend, staged))
  const elsewhere = { ...staged, collection: await app.collection() }
  for (const send of [
    app.get(pathOf(elsewhere)),
    app.get(viewOf(elsewhere)),
    commit(app, elsewhere),
    discard(app, elsewhere),
  ])
    isProblem(t, await send, 404, 'under another collection')
  await app.request('PATCH', `/collections/${id}`, { json: { rules: null, requirePrecondition: true } })
  t.equal(await statusOf(commit(backend, staged)), 200, 'its base is its guard')
  t.equal(await statusOf(tryStage(browser, id, uploading(['p']))), 201)
})

t.test(
  'the staged document, whole, filtered and in pages, is that of the same patch applied to its base',
  async (t) => {
    const start = times(40, (i) => `${i % 2 ? 'x' : 'y'}/${i}`)
    const step = fc.tuple(fc.constantFrom('add', 'remove', 'move', 'meta'), fc.nat(29), fc.nat(29))
    const { id, browser } = await openForm(start)
    await app.patch(id, [append({ file: old.id, name: 'x/later' }), remove('x/39')])
    const patches = fc.sample(fc.array(step, { maxLength: 8, size: 'max' }), { seed: 3, numRuns: 8 })
    for (const steps of patches) {
      const patch = steps.map(
        ([kind, a, b], i) =>
          ({
            add: { op: 'add', path: `/${a}`, value: { file: old.id, name: `x/new${i}` } },
            remove: { op: 'remove', path: `/${a}` },
            move: { op: 'move', from: `/${a}`, path: `/${b}` },
            meta: { op: 'add', path: `/${a}/meta/n`, value: b },
          })[kind],
      )
      const twin = await app.collection(linksTo(old, start))
      await app.patch(twin, patch)
      const staged = await stage(browser, id, patch, '&base=1')
      for (const query of ['', '&prefix=x/', '&limit=13', '&prefix=y/&limit=9&expand=file']) {
        const read = async (path) => (await pages(app, path)).map(({ body }) => body)
        t.strictSame(
          await read(viewOf(staged, query)),
          await read(`/collections/${twin}/files?${query.slice(1)}`),
          query,
          { patch },
        )
      }
    }
    isProblem(t, await browser.get(viewOf(await stage(browser, id, []), '&version=1')), [400, 422])
  },
)

t.test('who reaches the bytes, before and after', async (t) => {
  const { id, browser, backend } = await openForm()
  const other = await openForm()
  const [reader, renewed] = [await keyFor(app, 'read', [id]), await keyFor(app, 'stage', [id])]
  const staged = await stage(browser, id, uploading(['held']))
  const { file } = staged.results[0].link
  const reach = async (client, into) =>
    [
      ['list', (await client.get('/files')).text.includes(file)],
      ['record', (await statusOf(client.get(`/files/${file}`))) === 200],
      ['bytes', (await statusOf(client.get(`/files/${file}/content`))) === 200],
      [
        'hash',
        (await statusOf(
          tryStage(client, into, [append({ file: `sha256:${sha256('held')}`, name: 'h' })], '&dryRun=true'),
        )) === 200,
      ],
      ['id', (await statusOf(tryStage(client, into, [append({ file, name: 'h' })], '&dryRun=true'))) === 200],
    ]
      .flatMap(([way, works]) => (works ? way : []))
      .join()
  const everyone = () =>
    Promise.all(
      [
        [nobody, id],
        [other.browser, other.id],
        [reader, id],
        [renewed, id],
        [browser, id],
      ].map(([client, into]) => reach(client, into)),
    )
  const all = 'list,record,bytes,hash,id'
  t.strictSame(await everyone(), ['', '', '', 'id', all])
  isProblem(t, await reader.get(viewOf(staged)), 403)
  isProblem(t, await backend.patch(id, [append(file)]), 422, 'it is linked only through a staged edit')
  await commit(backend, staged)
  t.strictSame(await everyone(), ['bytes', 'bytes', 'list,record,bytes', all, all])
})

t.test('a form that comes back under a new key sends nothing twice', async (t) => {
  const { id, browser, backend } = await openForm()
  const loose = await browser.upload('loose.txt')
  const patch = [append('part:p'), append(loose.id)]
  const first = await stage(browser, id, form({ patch }, { p: ['p.txt', 'again'] }))
  await app.request('DELETE', `/keys/${browser.keyId}`)
  const renewed = await keyFor(app, 'stage', [id])
  const second = await stage(renewed, id, (await renewed.get(viewOf(first))).body.map(append))
  t.equal(await statusOf(discard(backend, first)), 204)
  await app.service.sweep()
  const { body } = await commit(backend, second)
  t.strictSame(await Promise.all(body.results.map(async ({ url }) => (await nobody.get(url)).text)), [
    'again',
    'loose.txt',
  ])
})

t.test('bytes end as private as the request or the rules asked', async (t) => {
  const cases = [
    ['nobody', '', '', null, false],
    ['the upload', '&private=true', '', null, true],
    ['the staging', '', '&private=true', null, true],
    ['a later rule', '', '', { private: true }, true],
  ]
  for (const [who, onUpload, onStage, rules, isPrivate] of cases) {
    const { id, browser, backend } = await openForm()
    const { body: file } = await browser.request('POST', `/files?name=a&temporary=false${onUpload}`, { body: 'a' })
    t.has(file, { private: true, temporary: true }, 'held back')
    const staged = await stage(browser, id, [append(file.id)], onStage)
    await setRules(app, id, rules)
    await commit(backend, staged)
    t.has((await app.get(`/files/${file.id}`)).body, { private: isPrivate, temporary: true }, who)
  }
  const { id, browser } = await openForm()
  for (const round of [1, 2]) {
    const secret = `secret ${round}`
    const uploads = [
      () => browser.upload('s', secret),
      () => app.request('POST', '/files?name=s&private=true', { body: secret }),
    ]
    for (const upload of round === 1 ? uploads : uploads.reverse()) await upload()
    const { body } = await app.patch(id, [append({ file: `sha256:${sha256(secret)}`, name: secret })])
    t.equal(body.results[0].file.private, true, 'a held twin does not make private bytes public')
  }
})

t.test('a stage key is shown no deletion URL', async (t) => {
  const { id, browser, backend } = await openForm(['a'])
  const html = { accept: 'text/html' }
  const staging = await tryStage(browser, id, form({ patch: [append('part:p'), remove('a')] }, { p: ['p', 'p'] }))
  const { file } = staging.body.results[0].link
  const request = { method: 'PATCH', url: `/collections/${id}/files?stage=true`, body: [append({ file, name: 'q' })] }
  const reads = [pathOf(staging.body), viewOf(staging.body, '&expand=file'), '/files', `/files/${file}`, '/batches']
  const look = () =>
    Promise.all([
      ...reads.flatMap((path) => [browser.get(path), browser.get(path, html)]),
      submit(
        browser,
        reads.slice(0, 4).map((url) => ({ method: 'GET', url })),
      ),
    ])
  const queued = await submitAsync(browser, [request])
  t.has(await awaitBatch(browser, queued.body.id), { status: 'committed', results: [{ status: 201 }] })
  const answers = [staging, await browser.get(queued.body.url), await submit(browser, [request]), ...(await look())]
  for (const headers of [{}, html, { accept: 'application/json' }])
    for (const [method, path, body] of [
      ['POST', '/files?name=a', 'a'],
      ['POST', '/files', form({}, { a: ['a', 'a'] })],
      ['PUT', '/a', 'a'],
      ['PUT', '/upload/a', 'a'],
      ['POST', '/', form({}, { a: ['a', 'a'] })],
    ])
      answers.push(await browser.request(method, path, { body, headers }))
  await commit(backend, staging.body)
  for (const { status, text, headers } of [...answers, ...(await look())]) {
    t.ok(status < 300, 'answered', { text })
    t.notMatch(
      `${text} ${[...headers].filter(([name]) => !name.startsWith('access-control'))}`,
      /\/delete\/|url-delete|undefined/,
    )
  }
})

t.test('an edit that expires, is discarded or loses its collection gives up its bytes, and only those', async (t) => {
  const { id, browser, backend } = await openForm()
  const doomed = await app.collection()
  const labels = ['expired', 'discarded', 'waiting', 'committed', 'orphaned']
  const edits = []
  for (const name of labels)
    edits.push(
      await (name === 'orphaned' ? stage(app, doomed, uploading([name])) : stage(browser, id, uploading([name]))),
    )
  const [expired, discarded, waiting, committed] = edits
  await expire(app, expired)
  await discard(backend, discarded)
  await commit(backend, committed)
  await app.request('DELETE', `/collections/${doomed}`)
  for (const [staged, status] of [
    [expired, 410],
    [discarded, 404],
  ])
    for (const send of [
      backend.get(staged.url),
      backend.get(viewOf(staged)),
      commit(backend, staged),
      discard(backend, staged),
    ])
      isProblem(t, await send, status)
  const listed = async (query) =>
    (await pages(backend, `/collections/${id}/staged?${query}`)).flatMap(({ body }) => body.map(({ id }) => id))
  t.strictSame([await listed('limit=1'), await listed('status=staged')], [[committed.id, waiting.id], [waiting.id]])
  await app.service.sweep()
  await app.service.sweep()
  const blobs = await storedBlobs(app)
  t.strictSame(
    labels.filter((name) => blobs.includes(sha256(name))),
    ['waiting', 'committed'],
  )
  isProblem(t, await backend.get(expired.url), 404)
})

t.test('an upload that is past its own time waits for the edit that links it', async (t) => {
  const { id, browser, backend } = await openForm()
  const [linked, unused] = [await browser.upload('linked'), await browser.upload('unused')]
  const staged = await stage(browser, id, [append(linked.id)])
  await app.sql`update releases set released_at = now() - interval '25 hours' where file in (${linked.id}, ${unused.id})`
  await app.service.sweep()
  t.strictSame([await statusOf(app.get(`/files/${unused.id}`)), await statusOf(commit(backend, staged))], [404, 200])
})

t.test('staged bytes count against the key that sends them, once', async (t) => {
  const id = await app.collection()
  const [browser, backend] = [
    await keyFor(app, 'stage', [id], { quota: 10 }),
    await keyFor(app, 'write', [id], { quota: 1 }),
  ]
  const staged = await stage(browser, id, uploading(['sixsix']))
  isProblem(t, await tryStage(browser, id, uploading(['sixsix'])), [403, 413])
  t.equal(await statusOf(commit(backend, staged)), 200)
  t.has([(await browser.get('/keys/self')).body, (await backend.get('/keys/self')).body], [{ used: 6 }, { used: 0 }])
})

t.test('a temporary collection goes after a day, unless something commits', async (t) => {
  const cases = {
    nothing: [false, async () => {}],
    staging: [false, (id) => stage(app, id, uploading(['a']))],
    'a dry run': [false, async (id) => commit(app, await stage(app, id, []), '?dryRun=true')],
    'a refusal': [false, (id) => app.patch(id, [remove('z')])],
    'a PUT of its record': [false, (id) => app.request('PUT', `/collections/${id}`, { json: { name: 'x' } })],
    'a PATCH of its record': [false, (id) => setRules(app, id, { maxCount: 1 })],
    'an empty edit': [true, async (id) => commit(app, await stage(app, id, []))],
    'a write': [true, (id) => app.patch(id, [append(old.id)])],
    'clearing the flag': [true, (id) => app.request('PATCH', `/collections/${id}`, { json: { temporary: false } })],
  }
  for (const [label, [isKept, act]] of Object.entries(cases)) {
    const { id } = (await app.request('POST', '/collections', { json: { temporary: true } })).body
    await act(id)
    await app.service.sweep()
    t.equal((await app.get(`/collections/${id}`)).body.temporary, !isKept, label)
    await app.sql`update collections set updated_at = now() - interval '25 hours' where id = ${id}`
    await app.service.sweep()
    t.equal(await statusOf(app.get(`/collections/${id}`)), isKept ? 200 : 404, label)
  }
  const { id } = await openForm(['a'])
  await refuses(t, app, 422, 'one with links', () =>
    app.request('PATCH', `/collections/${id}`, { json: { temporary: true } }),
  )
})
