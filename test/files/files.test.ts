import { createHash } from 'node:crypto'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { MULTIPART, multipart } from '../support/socket.js'
import { isProblem, names, pages, refuses, sha256, storedBlobs, times } from '../support/state.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const post = (query, body, headers = {}) => app.request('POST', `/files${query}`, { body, headers })

t.test('a raw upload answers with the record', async (t) => {
  const { status, body, headers } = await post('?name=cat.jpg', 'meow', { 'content-type': 'image/jpeg' })
  const base = `${app.url}/files/${body.id}`
  const { id, createdAt, deleteUrl, thumbnails, ...rest } = body
  t.equal(thumbnails.small, `${app.url}/files/${id}/thumbnail/small.webp`)
  t.equal(status, 201)
  t.strictSame(rest, {
    name: 'cat.jpg',
    type: 'image/jpeg',
    size: 4,
    sha256: sha256('meow'),
    private: false,
    temporary: false,
    expiresAt: null,
    remainingDownloads: null,
    url: `${base}/content/cat.jpg`,
  })
  t.match(id, /^[\w-]{22,}$/)
  t.equal(new Date(createdAt).toISOString(), createdAt)
  t.ok(deleteUrl.startsWith(`${base}/delete/`))
  t.hasStrict(Object.fromEntries(headers), { location: base, 'x-url-delete': deleteUrl, 'x-url-delete-0': deleteUrl })
  t.strictSame((await app.get(base)).body, body)
  for (const path of ['/content', '/content/any name.txt']) t.equal((await anonymous.get(base + path)).text, 'meow')
  for (const path of ['absent', 'absent/content']) isProblem(t, await app.get(`/files/${path}`), 404, path)
})

t.test('any body is stored byte for byte', async (t) => {
  for (const [type, content] of [
    ['application/json', '{ "a" : 1.0,\n"a": 2 }'],
    ['application/json', '{ not json'],
    ['application/json', ''],
    ['application/json-patch+json', '[ ]'],
    ['application/x-www-form-urlencoded', 'a=%20&b'],
    ['text/plain; charset=utf-8', [0xff, 0xfe, 0, 13, 10]],
    [undefined, [1, 2]],
    [undefined, ''],
  ]) {
    const bytes = Buffer.from(content)
    const { body } = await post('?name=raw', bytes, type && { 'content-type': type })
    const download = await anonymous.get(body.url)
    t.strictSame([download.status, download.bytes, body.size], [200, bytes, bytes.length], `${type} ${content}`)
  }
})

t.test('names round-trip, raw and in multipart', async (t) => {
  for (const name of ['é한 "q" 100%.txt', 'a?b#c&d+e;f.txt', `${'long'.repeat(60)}.txt`]) {
    const { body } = await post('', multipart([['f', name.replaceAll('"', '\\"'), 'x']]), MULTIPART)
    const fromBrowser = await post('', form({}, { f: [name, 'x'] }))
    for (const file of [await app.upload(name, 'x'), body.results[0].file, fromBrowser.body.results[0].file]) {
      const { text, headers } = await anonymous.get(file.url)
      t.strictSame([file.name, text], [name, 'x'])
      if (name.includes('한'))
        t.equal(decodeURIComponent(/filename\*=UTF-8''(.+)/.exec(headers.get('content-disposition'))[1]), name)
    }
  }
  await refuses(t, app, [400, 422], 'a NUL in the name', () => post('?name=a%00b', 'x'))
})

t.test('a multipart upload is a batch in part order, without untouched inputs', async (t) => {
  const parts = [
    ['z', 'big.bin', 'b'.repeat(500_000)],
    ['z', 'empty.txt', ''],
    ['skipped', '', ''],
    ['patch', 'small.txt', 's'],
  ]
  const { status, body, headers } = await post('', multipart(parts), MULTIPART)
  t.equal(status, 201)
  t.strictSame(
    body.results.map(({ index, status, file }) => [index, status, file.name, file.size, file.temporary]),
    [
      [0, 201, 'big.bin', 500_000, false],
      [1, 201, 'empty.txt', 0, false],
      [2, 201, 'small.txt', 1, false],
    ],
  )
  t.equal(headers.get('location'), `${app.url}/batches/${body.id}`)
  t.strictSame((await app.get(headers.get('location'))).body, body)
  t.strictSame(
    times(3, (n) => headers.get(`x-url-delete-${n}`)),
    body.results.map(({ deleteUrl }) => deleteUrl),
  )
  t.strictSame([headers.get('x-url-delete'), headers.get('x-url-delete-truncated')], [null, null])
})

t.test('Content-Digest is checked', async (t) => {
  const digest = (bits, text) => ({
    'content-digest': `sha-${bits}=:${createHash(`sha${bits}`).update(text).digest('base64')}:`,
  })
  for (const bits of [256, 512]) {
    t.equal((await post('?name=d', 'right', digest(bits, 'right'))).status, 201)
    await refuses(t, app, 422, `a wrong sha-${bits}`, () => post('?name=d', 'wrong', digest(bits, 'right')))
  }
})

t.test('ranges and conditional downloads', async (t) => {
  const { url } = await app.upload('digits.txt', '0123456789')
  const head = await anonymous.request('HEAD', url)
  const etag = head.headers.get('etag')
  t.hasStrict(Object.fromEntries(head.headers), { 'content-length': '10', 'accept-ranges': 'bytes' })
  for (const [headers, ...expected] of [
    [{ range: 'bytes=2-4' }, 206, '234', 'bytes 2-4/10'],
    [{ range: 'bytes=0-0' }, 206, '0', 'bytes 0-0/10'],
    [{ range: 'bytes=8-' }, 206, '89', 'bytes 8-9/10'],
    [{ range: 'bytes=-3' }, 206, '789', 'bytes 7-9/10'],
    [{ range: 'bytes=8-99' }, 206, '89', 'bytes 8-9/10'],
    [{ range: 'bytes=-99' }, 206, '0123456789', 'bytes 0-9/10'],
    [{ range: 'lines=1-2' }, 200, '0123456789', null],
    [{ range: 'bytes=2-4', 'if-range': etag }, 206, '234', 'bytes 2-4/10'],
    [{ range: 'bytes=2-4', 'if-range': '"other"' }, 200, '0123456789', null],
    [{ 'if-none-match': etag }, 304, '', null],
    [{ 'if-none-match': `"other", W/${etag}` }, 304, '', null],
    [{ 'if-none-match': '"other"' }, 200, '0123456789', null],
  ]) {
    const answer = await anonymous.get(url, headers)
    t.strictSame([answer.status, answer.text, answer.headers.get('content-range')], expected, JSON.stringify(headers))
  }
  const past = await anonymous.get(url, { range: 'bytes=10-' })
  t.strictSame([past.status, past.headers.get('content-range')], [416, 'bytes */10'])
})

t.test('uploaded pages cannot run scripts on this origin', async (t) => {
  for (const type of ['text/html', 'image/svg+xml', 'application/xhtml+xml', 'TEXT/HTML; charset=utf-8']) {
    const { body } = await post('?name=page', '<script>alert(1)</script>', { 'content-type': type })
    const { headers } = await anonymous.get(body.url)
    const isSandboxed = /(^|; ?)sandbox(;|$)/.test(headers.get('content-security-policy'))
    t.ok(isSandboxed || /^attachment/.test(headers.get('content-disposition')), type)
    t.equal(headers.get('x-content-type-options'), 'nosniff')
  }
})

t.test('equal bytes are stored once, until their last file goes', async (t) => {
  const twins = [await app.upload('a', 'twin'), await app.upload('b', 'twin')]
  const copies = async () => (await storedBlobs(app)).filter((hash) => hash === sha256('twin')).length
  for (const twin of twins) {
    t.strictSame([await copies(), (await app.get(twin.url)).text], [1, 'twin'])
    await app.request('DELETE', `/files/${twin.id}`)
    await app.service.sweep()
  }
  t.equal(await copies(), 0)
})

t.test('the list is filtered and paged', async (t) => {
  const files = []
  for (const name of ['list-a', 'list-b', 'list-%', 'list-_']) {
    files.push(
      (
        await post(`?name=${encodeURIComponent(name)}`, name, {
          'content-type': name === 'list-a' ? 'audio/ogg' : 'video/mp4',
        })
      ).body,
    )
  }
  const id = await app.collection([files[0].id, files[0].id])
  await app.collection([files[1].id])
  for (const [query, expected] of [
    ['q=list-&limit=3', '%_ab'],
    ['q=list-&limit=1', '%_ab'],
    ['q=list-%25', '%'],
    ['q=list-_', '_'],
    ['type=audio/ogg', 'a'],
    [`sha256=${files[1].sha256}`, 'b'],
    ['q=list-&linked=true', 'ab'],
    ['q=list-&linked=false', '%_'],
    [`collection=${id}`, 'a'],
  ]) {
    const listed = (await pages(app, `/files?${query}`)).flatMap(({ body }) => names(body))
    t.equal(
      listed
        .map((name) => name.at(-1))
        .sort()
        .join(''),
      expected,
      query,
    )
  }
  t.strictSame((await app.get('/files?q=list-a')).body, [files[0]])
  for (const query of ['limit=0', 'limit=x', 'cursor=nonsense', 'linked=maybe', 'q=%00'])
    isProblem(t, await app.get(`/files?${query}`), 400, query)
})

t.test('a record takes a merge patch', async (t) => {
  const file = (await post('?name=before.txt&temporary=true', 'x')).body
  const id = await app.collection([file.id])
  const edit = (json) =>
    app.request('PATCH', `/files/${file.id}`, { json, headers: { 'content-type': 'application/merge-patch+json' } })
  t.equal(file.temporary, true)
  const { body } = await edit({ name: 'after.txt', temporary: false })
  t.strictSame(body, { ...file, name: 'after.txt', temporary: false, url: file.url.replace('before.txt', 'after.txt') })
  t.strictSame((await edit({})).body, body)
  t.strictSame(names(await app.document(id)), ['before.txt'])
  for (const json of [
    { name: 5 },
    { name: '' },
    { name: null },
    { name: '\0' },
    { name: '\ud800' },
    { temporary: 'true' },
    { size: 1 },
    [],
  ]) {
    await refuses(t, app, [400, 422], JSON.stringify(json), () => edit(json))
  }
})
