import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { findJsonFault } from '../../src/http/input/json-fault.js'
import { eachPart } from '../../src/http/input/parts.js'
import { startApp } from '../support/app.js'
import { MULTIPART } from '../support/socket.js'
import { append, names, refuses, sha256, stagedUploads, times } from '../support/state.js'

const app = await startApp(t)
const id = await app.collection()
const links = `/collections/${id}/files`
const PNG = Buffer.from('89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c4890000000049444154', 'hex')
const digest = (algorithm, bytes, encoding = 'base64') => createHash(algorithm).update(bytes).digest(encoding)

/** Each part is its header lines, in Latin-1, and then its content. */
function body(parts, boundary = 'edge') {
  const pieces = parts.flatMap((part) => [
    Buffer.from(
      `--${boundary}\r\n${part
        .slice(0, -1)
        .map((line) => `${line}\r\n`)
        .join('')}\r\n`,
      'latin1',
    ),
    Buffer.from(part.at(-1)),
    Buffer.from('\r\n'),
  ])
  return Buffer.concat([...pieces, Buffer.from(`--${boundary}--\r\n`)])
}
const disposition = (rest) => `Content-Disposition: form-data; ${rest}`
const field = (name, ...rest) => [disposition(`name="${name}"`), ...rest]
const file = (name = 'a.png', ...headers) => [disposition(`name="f"; filename="${name}"`), ...headers, PNG]
const send = (parts, path = '/files', method = 'POST', headers = {}) =>
  app.request(method, path, { body: body(parts), headers: { ...MULTIPART, ...headers } })
const raw = (headers, path = '/files?name=a.png', bytes = PNG) =>
  app.request(path.startsWith('/files') ? 'POST' : 'PUT', path, { body: bytes, headers })
const made = async (...request) => {
  const answer = await send(...request)
  if (!answer.body?.results || answer.status > 201) throw new Error(answer.text)
  return answer.body.results.map(({ file }) => file)
}
const refusedFor = async (t, status, cause, request) =>
  t.match((await refuses(t, app, status, String(cause), request)).body.detail, cause)
const RAW_PATHS = ['/files?name=a.png', '/a.png', '/upload/a.png', `${links}/a.png`]

t.test('a type that says nothing comes from the name, and then the bytes', async (t) => {
  for (const [name, declared, type] of [
    ['a.png', undefined, 'image/png'],
    ['a.gif', 'image/*', 'image/gif'],
    ['a', 'image/*', 'image/png'],
    ['a.bin', 'binary/octet-stream', 'image/png'],
    ['a', 'application/force-download', 'image/png'],
    ['a', 'IMAGE/JPG', 'image/jpeg'],
    ['a.png', 'text/csv; charset=ISO-8859-1', 'text/csv; charset=ISO-8859-1'],
  ]) {
    const [part] = await made([file(name, ...(declared ? [`Content-Type: ${declared}`] : []))])
    const whole = await raw(declared && { 'content-type': declared }, `/files?name=${name}`)
    t.strictSame([part.type, whole.body.type], [type, type], `${name} as ${declared}`)
  }
  t.equal((await made([[disposition('name=f; filename=notes'), 'BMW parts']]))[0].type, 'text/plain')
})

t.test('a filename is what its sender called the file', async (t) => {
  const utf8 = (text) => Buffer.from(text).toString('latin1')
  const cases = [
    ['filename="C:\\Users\\me\\cv.pdf"', 'cv.pdf'],
    ['filename="\\\\\\\\host\\\\share\\\\cv.pdf"', 'cv.pdf'],
    ['filename="/home/me/cv.pdf"', 'cv.pdf'],
    ['filename="photos/2026/a.jpg"', 'photos/2026/a.jpg'],
    ['filename="100%25 a%20b.txt"', '100%25 a%20b.txt'],
    ['filename="=?utf-8?B?csOpc3Vtw6kucGRm?="', 'résumé.pdf'],
    ['filename="=?iso-8859-1?Q?r=E9sum?= =?iso-8859-1?Q?=E9_1.pdf?="', 'résumé 1.pdf'],
    ['filename="résumé.pdf"', 'résumé.pdf'],
    [`filename="${utf8('한à.pdf')}"`, '한à.pdf'],
    [`filename=${utf8('voilà')}`, 'voilà'],
    [`filename*=UTF-8''r%C3%A9sum%C3%A9.pdf; filename="resume.pdf"`, 'résumé.pdf'],
    [`filename=resume.pdf; filename*=iso-8859-1'fr'r%E9sum%E9.pdf`, 'résumé.pdf'],
    [`filename*0*=utf-8''r%C3; filename*1*=%A9; filename*2=".pdf"`, 'ré.pdf'],
    ['filename=my file.txt', 'my file.txt'],
    ['filename="a "b" c.txt"', 'a "b" c.txt'],
    ['filename="a;b=\\"c\\".txt"', 'a;b="c".txt'],
  ]
  const files = await made(cases.map(([given]) => [disposition(`name="f"; ${given}`), 'x']))
  t.strictSame(
    names(files),
    cases.map(([, name]) => name),
  )
  await refusedFor(t, 422, 'UTF-8', () => send([[disposition("name=f; filename*=utf-8''%FF"), 'x']]))
  t.equal((await raw({ 'content-disposition': 'attachment; filename="b.png"' }, '/files')).body.name, 'b.png')
})

t.test('no bytes vanish, and no field becomes a file', async (t) => {
  const nested = body(
    [
      ['Content-Disposition: file; filename="n1.png"', PNG],
      ['Content-Disposition: attachment; filename="n2.png"', PNG],
    ],
    'inner',
  )
  const json = field('metadata', 'Content-Type: application/json', '{"a":1}')
  const files = await made(
    [
      json,
      ['Content-Disposition: attachment; name="x"; filename="attached.png"', PNG],
      field('bare', PNG),
      [PNG],
      field('several', 'Content-Type: multipart/mixed; boundary=inner', nested),
      field('caption', 'BMW in the café'),
      field('latin', Buffer.from('café', 'latin1')),
      field('long', 'x'.repeat(300_000)),
      field('links', 'https://example.com'),
      field('chunks', '3'),
      [disposition('name="metadata"; filename="blob"'), 'Content-Type: application/json', '{}'],
    ],
    links,
  )
  t.strictSame(names(files).sort(), ['attached.png', 'bare', 'file', 'n1.png', 'n2.png'])
  t.strictSame([...new Set(files.map(({ type, sha256 }) => `${type} ${sha256}`))], [`image/png ${sha256(PNG)}`])
  t.hasStrict(await made([json]), [{ name: 'metadata', sha256: sha256('{"a":1}') }], 'JSON with no file beside it')
  await refusedFor(t, 400, 'filename', () => send([file(), field('file', 'some text')]))
  for (const broken of [`--edge\r\n${file()[0]}\r\nlost\r\n${body([file()])}`, `${body([file()]).subarray(0, -10)}`])
    await refusedFor(t, 400, 'malformed', () => app.request('POST', '/files', { body: broken, headers: MULTIPART }))
})

t.test('parts are the same however the body is cut', async (t) => {
  const random = fc.sample(fc.uint8Array({ minLength: 700, maxLength: 900 }), { seed: 5, numRuns: 1 })[0]
  const lines = Buffer.from(random).toString('base64').replace(/.{76}/g, '$&\r\n')
  const whole = body([
    [disposition('name=a; filename=a'), 'Content-Transfer-Encoding: BASE64', lines],
    [disposition('name=b; filename=b'), 'Content-Transfer-Encoding: quoted-printable', 'caf=C3=A9 =3D=\r\n=0A end'],
    [disposition('name=c; filename=c'), ''],
    ...times(20, (n) => [disposition('name=d; filename=d'), `\r\n--edg${n}\r\n`]),
  ])
  const expected = [random, 'café =\n end', '', ...times(20, (n) => `\r\n--edg${n}\r\n`)].map(sha256)
  for (const size of [1, 2, 7, 61, 1000]) {
    async function* pieces() {
      for (let at = 0; at < whole.length; at += size) yield whole.subarray(at, at + size)
    }
    const answer = await app.request('POST', '/files', { body: Readable.from(pieces()), headers: MULTIPART })
    t.strictSame(
      answer.body.results?.map(({ file }) => file.sha256),
      expected,
      `${size} bytes at a time`,
    )
  }
  const encoded = Buffer.from(PNG.toString('base64'))
  t.equal((await raw({ 'content-transfer-encoding': 'base64' }, undefined, encoded)).body.sha256, sha256(PNG))
  await refusedFor(t, 400, 'base64', () => send([file('a', 'Content-Transfer-Encoding: base64')]))
  await refusedFor(t, 415, 'x-uuencode', () => send([file('a', 'Content-Transfer-Encoding: x-uuencode')]))
  await refusedFor(t, 415, 'content-encoding', () => send([file('a', 'Content-Encoding: gzip')]))
})

t.test('a piece of a file is refused', async (t) => {
  const size = PNG.length
  for (const path of RAW_PATHS) {
    await refusedFor(t, 400, 'whole file', () => raw({ 'content-range': `bytes 6-${size + 5}/${size + 6}` }, path))
    t.ok((await raw({ 'content-range': `bytes 0-${size - 1}/${size}` }, path)).status < 300, 'the whole is taken')
  }
  for (const headers of [
    { 'content-range': `bytes 0-${size - 1}/*` },
    { 'content-range': 'bytes 0-999/1000' },
    { 'tus-resumable': '1.0.0', 'upload-length': '100' },
    { 'upload-length': '1000' },
    { 'upload-complete': '?0' },
    { 'uploader-chunk-number': '0', 'uploader-chunks-total': '2' },
  ]) {
    await refusedFor(t, 400, 'whole file', () => raw(headers))
    await refusedFor(t, 400, 'whole file', () => send([file()], links, 'POST', headers))
  }
  await refusedFor(t, 400, 'whole file', () => send([file('a', 'Content-Range: bytes 0-3/9')]))
  for (const fields of [
    { dzchunkindex: '0', dztotalchunkcount: '3' },
    { chunk: '1', chunks: '2' },
    { resumableChunkNumber: '1', resumableTotalChunks: '2' },
    { flowChunkNumber: '1', flowTotalChunks: '2' },
    { qqpartindex: '0', qqtotalparts: '2' },
    { _chunkNumber: '0', _totalSize: '9999' },
    { metadata: '{"chunkIndex":0,"totalChunks":4}' },
    { chunkMetadata: '{"Index":0,"TotalCount":4}' },
  ])
    await refusedFor(t, 400, 'whole file', () =>
      send([file(), ...Object.entries(fields).map((pair) => field(...pair))], links),
    )
  t.equal((await made([field('dzchunkindex', '0'), field('dztotalchunkcount', '1'), file()])).length, 1)
})

t.test('a form sent where one file goes is unwrapped or refused', async (t) => {
  for (const path of RAW_PATHS) {
    const method = path.startsWith('/files') ? 'POST' : 'PUT'
    const answer = await send([field('note', 'x'), file('other.png')], path, method)
    const { headers, bytes } = await app.get(answer.body?.results[0].url ?? answer.text.trim())
    t.strictSame([headers.get('content-disposition'), bytes], ['inline; filename="a.png"', PNG], path)
    await refusedFor(t, 400, 'several', () => send([file(), file()], path, method))
    await refusedFor(t, 415, 'multipart/form-data', () =>
      raw({ 'content-type': 'multipart/mixed; boundary=edge' }, path, body([file()])),
    )
  }
  const page = body([['Content-Type: text/html', 'Content-Location: https://example.com/', '<p>']])
  for (const [name, type] of [
    ['page.mhtml', 'related'],
    ['page', 'related'],
    ['mail.eml', 'mixed'],
  ]) {
    const stored = await raw({ 'content-type': `multipart/${type}; boundary=edge` }, `/files?name=${name}`, page)
    t.equal(stored.body.sha256, sha256(page), name)
  }
})

t.test('a write is done by the method that was meant, or not at all', async (t) => {
  const target = `/collections/${await app.collection()}/files`
  const patch = [{ op: 'add', path: '/name=mine.png', value: 'part:f' }]
  const parts = [field('patch', JSON.stringify(patch)), file()]
  await refusedFor(t, 400, 'PATCH', () => send(parts, target))
  await refusedFor(t, 400, 'PATCH', () =>
    send([[disposition('name=patch; filename=p.json'), JSON.stringify(patch)], file()], target),
  )
  await refusedFor(t, 400, 'PUT', () => send([field('links', '["part:f"]'), file()], target))
  await refusedFor(t, 400, '_method', () => send([field('_method', 'put'), file()], target))
  await refusedFor(t, 400, 'PATCH', () => app.request('POST', target, { json: patch }))
  const headers = { 'content-type': 'application/json-patch+json' }
  await refusedFor(t, 415, 'as PATCH', () => app.request('POST', target, { json: patch, headers }))
  await refusedFor(t, 400, 'Override', () => send([file()], target, 'POST', { 'x-http-method-override': 'GET' }))
  await refusedFor(t, 400, 'Override', () => app.get(target, { 'x-http-method-override': 'DELETE' }))
  await refusedFor(t, 400, 'no body', () => app.request('DELETE', `/collections/${id}`, { json: ['a.png'] }))
  for (const request of [
    { method: 'POST', url: target, body: [], headers: { 'X-HTTP-Method-Override': 'PUT' } },
    { method: 'DELETE', url: `/collections/${id}`, body: ['a.png'] },
  ])
    await refuses(t, app, 400, 'in a batch', () => app.request('POST', '/batches', { json: [request] }))
  t.equal((await send(parts, target, 'POST', { 'x-http-method-override': 'patch' })).status, 200)
  t.strictSame(names((await app.get(target)).body), ['mine.png'])
})

t.test('what asks for secrecy is honoured or refused', async (t) => {
  for (const path of ['/files', links])
    for (const fields of [
      [field('private', 'true')],
      [field('private', '1'), field('private', '0')],
      [field('acl', 'private')],
    ])
      t.equal((await made([file(), ...fields], path))[0].private, true)
  t.hasStrict((await raw({}, '/files?name=a&private=1&temporary=True')).body, { private: true, temporary: true })
  t.equal((await send([file(), field('dryRun', 'on')], links)).body.status, 'checked')
  await refusedFor(t, 400, 'dryRun', () => send([file(), field('dryRun', 'on')]))
  await refusedFor(t, 400, 'disagree', () => send([file(), field('private', 'true')], '/files?private=false'))
  await refusedFor(t, 400, 'true or false', () => send([file(), field('private', 'very')]))
  await refusedFor(t, 400, 'header', () => send([file(), field('max_downloads', '1')]))
  for (const request of [
    ...RAW_PATHS.map((path) => () => raw({ 'x-encrypt-password': 'hunter2' }, path)),
    () => raw({ 'x-amz-server-side-encryption-customer-key': 'hunter2' }),
    () => send([file('a', 'X-Encrypt-Password: hunter2')]),
    () => send([file(), field('password', 'hunter2')]),
  ])
    await refusedFor(t, 400, /^(?!.*hunter2).*private=true/, request)
})

t.test('what asks for a check is honoured or refused', async (t) => {
  for (const header of [
    (bytes) => ['Content-MD5', digest('md5', bytes)],
    (bytes) => ['Repr-Digest', `sha-256=:${digest('sha256', bytes)}:`],
    (bytes) => ['Digest', `SHA-512=${digest('sha512', bytes)}, unixsum=1`],
    (bytes) => ['X-Checksum-Sha1', digest('sha1', bytes, 'hex')],
    (bytes) => ['X-Amz-Checksum-Sha256', digest('sha256', bytes)],
  ]) {
    const [right, wrong] = [header(PNG), header('other')]
    t.equal((await raw(Object.fromEntries([right]))).status, 201)
    t.equal((await send([file('a', right.join(': '))])).status, 201)
    await refusedFor(t, 422, right[0].toLowerCase(), () => raw(Object.fromEntries([wrong])))
    await refusedFor(t, 422, right[0].toLowerCase(), () => send([file('a', wrong.join(': '))]))
    await refusedFor(t, 422, right[0].toLowerCase(), () => send([file()], links, 'POST', Object.fromEntries([wrong])))
  }
  t.equal((await send([file()], links, 'POST', { 'content-md5': digest('md5', body([file()])) })).status, 201)
  t.equal((await send([file(), field('sha256', sha256(PNG))])).status, 201)
  await refusedFor(t, 422, 'SHA-256', () => send([file(), field('checksum', sha256('other'))]))
  await refusedFor(t, 400, 'cannot be checked', () => send([file(), field('md5', digest('md5', PNG, 'hex'))]))
  await refusedFor(t, 400, 'cannot check', () => raw({ 'x-amz-checksum-crc32': 'AAAAAA==' }))
  t.strictSame(await stagedUploads(app), [])
})

t.test("other languages' JSON is read, or its real fault is named", async (t) => {
  const stored = await app.upload()
  const target = await app.collection([[], null].map((meta, n) => ({ file: stored.id, name: `${n}`, meta })))
  const unchanged = [
    { op: 'test', path: '/0', value: { file: stored.id, name: '0', meta: [] } },
    { op: 'replace', path: '/1', value: { file: stored.id, name: '1', meta: [] } },
  ]
  t.equal((await app.patch(target, unchanged)).body.version, 1)
  t.strictSame(
    (await app.document(target)).map(({ meta }) => meta),
    [{}, {}],
  )
  t.strictSame((await app.request('POST', '/collections', { json: { meta: [] } })).body.meta, {})
  for (const [charset, encoding] of [
    ['windows-1252', 'latin1'],
    ['utf-16le', 'utf16le'],
    ['US-ASCII', 'utf8'],
  ]) {
    const patch = Buffer.from(JSON.stringify([{ op: 'add', path: '/0/meta/k', value: `é ${charset}` }]), encoding)
    await send(
      [field('patch', `Content-Type: application/json; charset=${charset}`, patch)],
      `/collections/${target}/files`,
      'PATCH',
    )
    t.equal((await app.document(target))[0].meta.k, `é ${charset}`)
  }
  const patch = [append(stored.id)]
  for (const twice of [JSON.stringify(patch), patch.map((operation) => JSON.stringify(operation))])
    await refusedFor(t, 400, 'encoded twice', () => app.request('PATCH', links, { json: twice }))
  for (const [text, cause] of [
    ['[{"op": "add"},\n {"op": x}]', 'position 24 (line 2, column 9)'],
    ["[{'op': 'add'}]", 'double quotes'],
    ['[{"op": "add"', 'position 13 (line 1, column 14) it ends'],
    ['[object Object]', 'JSON encoder'],
  ])
    await refusedFor(t, 400, cause, () => send([field('patch', text)], links, 'PATCH'))
})

t.test('a fault in JSON is never placed before where it was made', async (t) => {
  const misplaced = fc.sample(fc.tuple(fc.json(), fc.nat()), { seed: 3, numRuns: 500 }).filter(([json, at]) => {
    const cut = at % (json.length + 1)
    const { position } = findJsonFault(`${json.slice(0, cut)}\x01`)
    // The fault is at the start of a word, a number or an escape that is cut short.
    return position > cut || position < cut - 6 || findJsonFault(`${json} x`).position !== json.length + 1
  })
  t.strictSame(misplaced, [])
})

t.test('the splitter neither stalls nor mixes parts, wherever a chunk ends', async (t) => {
  const size = fc.oneof(fc.nat(40), fc.integer({ min: 16_370, max: 16_400 }), fc.nat(70_000))
  const splits = fc.asyncProperty(
    fc.array(size, { minLength: 1, maxLength: 24 }),
    fc.infiniteStream(size),
    async (sizes, cuts) => {
      const contents = sizes.map((length) => Buffer.alloc(length, '\r\n--edg'))
      const whole = body(contents.map((content) => ['A: b', content]))
      async function* chunks() {
        for (let at = 0, end = 0; at < whole.length; at = end) {
          end = at + cuts.next().value + 1
          yield whole.subarray(at, end)
        }
      }
      const read = []
      await eachPart(chunks(), MULTIPART['content-type'], (part) => {
        const pieces = read[read.push([]) - 1]
        return async () => {
          for await (const chunk of part.chunks) pieces.push(await setImmediate(chunk))
        }
      })
      return read.length === sizes.length && read.every((pieces, n) => Buffer.concat(pieces).equals(contents[n]))
    },
  )
  t.equal((await fc.check(splits, { seed: 8, numRuns: 150 })).failed, false)
})
