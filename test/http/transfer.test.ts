import { hash } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { run, tempFolder } from '../support/process.js'
import { append, refuses, stagedUploads, times } from '../support/state.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const cwd = await tempFolder(t)
for (const name of ['a.txt', 'é b.txt']) await writeFile(join(cwd, name), name)
const upload = (headers) => app.request('POST', '/files?name=f', { body: 'bytes', headers })

/** Runs a shell line in which `curl` has the key and prints the headers too. */
async function shell(line) {
  const script = `curl() { command curl -sS --noproxy '*' -D - -u ":$KEY" "$@"; }; ${line}`
  const { stdout } = await run(['sh', '-c', script], { cwd, env: { KEY: app.key, URL: app.url } })
  const [head, text] = stdout.split('\r\n\r\n').slice(-2)
  const header = (name) => [...head.matchAll(new RegExp(`^${name}: (.*)`, 'gim'))].map(([, value]) => value)
  return { head, header, urls: text.trim().split('\n') }
}

t.test('curl uploads, and gets URLs to download and delete', async (t) => {
  for (const [line, contents] of [
    ['curl --upload-file a.txt $URL/hello.txt', ['a.txt']],
    ['curl --upload-file "é b.txt" $URL/', ['é b.txt']],
    ['curl --upload-file a.txt $URL/upload/files', ['a.txt']],
    ['curl --upload-file a.txt -H "Content-Type: application/json" $URL/a.json', ['a.txt']],
    ['printf piped | curl --upload-file - $URL/piped.txt', ['piped']],
    ['printf "" | curl --upload-file - $URL/empty', ['']],
    ['curl -F filedata=@a.txt -F "filedata=@é b.txt" $URL/', ['a.txt', 'é b.txt']],
  ]) {
    const { head, header, urls } = await shell(line)
    t.match([head, header('content-type')[0]], [/^HTTP\/1.1 200/, 'text/plain'], line)
    t.strictSame(await Promise.all(urls.map(async (url) => (await anonymous.get(url)).text)), contents)
    const deleteUrls = (await app.get(header('content-location')[0])).body.results.map(({ deleteUrl }) => deleteUrl)
    t.strictSame([header('x-url-delete'), header('x-url-delete-\\d+')], [deleteUrls, deleteUrls])
    t.equal((await anonymous.request('DELETE', deleteUrls[0])).status, 204)
    t.equal((await anonymous.get(urls[0])).status, 404)
  }
})

t.test('curl sends several uploads over one connection', async (t) => {
  const line = `curl --noproxy '*' -su ":$KEY" -w ' %{http_code}/%{num_connects} ' -T '{a.txt,a.txt,a.txt}' $URL/`
  const { stdout } = await run(['sh', '-c', line], { cwd, env: { KEY: app.key, URL: app.url } })
  t.strictSame(stdout.match(/(?<= )\d+\/\d/g), ['200/1', '200/0', '200/0'])
})

t.test('many files give small headers, and every deletion URL in the batch', async (t) => {
  const { head, header, urls } = await shell(`curl ${'-F f=@a.txt '.repeat(40)} $URL/`)
  t.strictSame([urls.length, header('x-url-delete-truncated')], [40, ['true']])
  t.ok(head.length <= 3584 && header('x-url-delete').length > 1, `${head.length} bytes of headers`)

  const id = await app.collection()
  const body = form({}, Object.fromEntries(times(1000, (n) => [`f${n}`, [`${n}.txt`, `${n % 10}`]])))
  const { status, headers } = await app.request('POST', `/collections/${id}/files`, { body })
  t.strictSame([status, headers.get('x-url-delete-truncated')], [201, 'true'])
  t.ok([...headers].map((pair) => pair.join(': ')).join('\r\n').length <= 3584)
  const { results } = (await app.get(headers.get('location'))).body
  t.equal(new Set(results.map(({ deleteUrl }) => deleteUrl)).size, 1000)
  t.equal(headers.get('x-url-delete-0'), results[0].deleteUrl)
  t.equal((await anonymous.request('DELETE', results[999].deleteUrl)).status, 204)
  t.equal((await app.document(id)).length, 999)
})

t.test('Max-Downloads is exact under concurrent downloads', async (t) => {
  const [url] = (await shell('curl -H "Max-Downloads: 5" -T a.txt $URL/')).urls
  const { headers } = await anonymous.request('HEAD', url)
  t.equal((await anonymous.get(url, { 'if-none-match': headers.get('etag') })).status, 304, 'these do not count')
  t.equal((await anonymous.get(url, { range: 'bytes=99-' })).status, 416)
  const other = await app.instance()
  const path = new URL(url).pathname
  const answers = await Promise.all(
    times(24, (n) => [anonymous, other][n % 2].get(path, n % 3 ? {} : { range: 'bytes=0-' })),
  )
  const served = answers.filter(({ status }) => status < 300)
  t.strictSame(
    served.map(({ headers, text }) => `${headers.get('x-remaining-downloads')} ${text}`).sort(),
    times(5, (n) => `${n} a.txt`),
  )
  t.equal(answers.filter(({ status }) => [404, 410].includes(status)).length, 19)
})

t.test('Max-Days makes a file expire', async (t) => {
  const { body: file } = await upload({ 'max-days': '2' })
  t.equal(Math.round((Date.parse(file.expiresAt) - Date.parse(file.createdAt)) / 3_600_000), 48)
  t.equal((await anonymous.get(file.url)).headers.get('x-remaining-days'), '2')
  await app.sql`update files set expires_at = now() - interval '1 minute' where id = ${file.id}`
  t.match(String((await anonymous.get(file.url)).status), /404|410/)
  await app.service.sweep()
  t.equal((await app.sql`select from files where id = ${file.id}`).length, 0)
})

t.test('expiry and links exclude each other', async (t) => {
  const linked = await app.upload()
  const id = await app.collection([linked.id])
  for (const headers of [{ 'max-days': '1' }, { 'max-downloads': '1' }]) {
    const { body: file } = await upload(headers)
    await refuses(t, app, 422, 'link', () => app.patch(id, [append(file.id)]))
    const send = () => app.request('PUT', `/collections/${id}/files/n`, { body: 'n', headers })
    await refuses(t, app, 422, 'upload into a collection', send)
  }
  const json = { expiresAt: '2099-01-01T00:00:00Z' }
  await refuses(t, app, 422, 'expire', () => app.request('PATCH', `/files/${linked.id}`, { json }))
})

t.test('upload headers and names are checked', async (t) => {
  const digest = (text) => ({ 'content-digest': `sha-256=:${hash('sha256', text, 'base64')}:` })
  const put = (path, headers) => app.request('PUT', path, { body: 'bytes', headers })
  t.equal((await put('/f', digest('bytes'))).status, 200)
  for (const [status, path, headers] of [
    [422, '/f', digest('other')],
    [401, '/f', { authorization: '' }],
    ...['0', '-1', 'x', '1e99', '99999999999999'].flatMap((n) => [
      [400, '/f', { 'max-days': n }],
      [400, '/f', { 'max-downloads': n }],
    ]),
    ...['/files', '/collections', '/batches', '/keys', '/health'].map((route) => [[400, 404, 405], route, {}]),
  ])
    await refuses(t, app, status, `${path} ${JSON.stringify(headers)}`, () => put(path, headers))
  t.strictSame(await stagedUploads(app), [])
})
