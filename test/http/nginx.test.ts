import { readFile, writeFile } from 'node:fs/promises'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { MiB, noise } from '../storage/contract.js'
import { startApp } from '../support/app.js'
import { openFeed } from '../support/history.js'
import { form, httpClient } from '../support/http.js'
import { tempFolder } from '../support/process.js'
import { documented, findProgram, freePort, startProgram } from '../support/programs.js'
import { append, linksTo, sha256, stagedUploads, times } from '../support/state.js'
import { until } from '../support/until.js'

const { path: nginx, skip } = findProgram('nginx')

/** Runs the documented configuration. Only its addresses and folders are changed. */
async function startNginx(t, port, upstream) {
  const folder = await tempFolder(t)
  const site = documented('upstream sheaf')
    .replace('127.0.0.1:3000', new URL(upstream).host)
    .replace('listen 80;', `listen 127.0.0.1:${port};`)
    .replaceAll('/var/log/nginx', folder)
  const scratch = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${folder}/${use};`,
  )
  const config = join(folder, 'nginx.conf')
  await writeFile(
    config,
    `daemon off; user ${userInfo().username} ${process.getuid() ? '' : 'root'}; pid ${folder}/pid; events {}
    http { access_log off; ${scratch.join(' ')}\n${site} }`,
  )
  await startProgram(t, [nginx, '-e', 'stderr', '-c', config], port)
  return {
    logs: async () =>
      (await Promise.all(['sheaf', 'sheaf-error'].map((log) => readFile(join(folder, `${log}.log`))))).join(''),
  }
}

t.test('behind nginx, configured as documented', { skip }, async (t) => {
  const port = await freePort()
  const base = `http://127.0.0.1:${port}/sheaf`
  // No heartbeat may push an event through a buffer.
  const direct = await startApp(t, {
    SHEAF_PUBLIC_URL: base,
    SHEAF_TRUST_PROXY: 'true',
    SHEAF_FEED_HEARTBEAT_SECONDS: '3600',
  })
  const { logs } = await startNginx(t, port, direct.url)
  const app = httpClient(base, direct.key)
  const file = await app.upload()

  await t.test('a large upload reaches Sheaf while it is still being sent', async (t) => {
    const bytes = noise(32 * MiB)
    async function* body() {
      yield bytes.subarray(0, MiB)
      await until('the upload is staged', async () => (await stagedUploads(direct)).length)
      yield bytes.subarray(MiB)
    }
    const { url } = await app.upload('large.bin', body())
    t.ok(url.startsWith(`${base}/files/`))
    t.equal(sha256((await app.get(url)).bytes), sha256(bytes))
    t.same((await app.get(url, { range: 'bytes=5-9' })).bytes, bytes.subarray(5, 10))
  })

  await t.test('the answer to 1,000 files fits the header buffer', async (t) => {
    const id = await app.collection()
    const patch = times(1000, (n) => append(`part:f${n}`))
    const files = Object.fromEntries(times(1000, (n) => [`f${n}`, [`${n}.txt`, 'same']]))
    const { status, headers } = await app.patch(id, form({ patch }, files))
    t.equal(status, 200)
    t.ok(headers.get('x-url-delete-0').startsWith(base))
    t.equal(headers.get('x-url-delete-truncated'), 'true')
    t.equal((await app.document(id)).length, 1000)
  })

  await t.test('an ETag that gzip has rewritten still guards a write', async (t) => {
    const id = await app.collection(linksTo(file, times(20, String)))
    const { headers } = await app.get(`/collections/${id}/files`)
    t.strictSame([headers.get('content-encoding'), headers.get('etag')], ['gzip', 'W/"1"'])
    const write = () => app.patch(id, [{ op: 'remove', path: '/0' }], { headers: { 'if-match': headers.get('etag') } })
    t.strictSame([(await write()).status, (await write()).status], [200, 412])
  })

  await t.test('the feed is not held back', async (t) => {
    const id = await app.collection()
    const feed = await openFeed(app, id, { query: '?since=0', headers: { 'accept-encoding': 'gzip' } })
    t.teardown(feed.close)
    await app.patch(id, [append(file.id)])
    await feed.reaches(1)
    t.strictSame(feed.ids(), [1])
  })

  await t.test('paths arrive as they were written', async (t) => {
    const linkNames = ['a b/c d.txt', 'a%2Fb.txt', 'a/b.txt', 'é+?#&.txt']
    const files = await Promise.all(linkNames.map((name) => app.upload('x.txt', name)))
    const id = await app.collection(linkNames.map((name, n) => ({ file: files[n].id, name })))
    for (const name of linkNames)
      t.equal((await app.get(`/collections/${id}/files/${encodeURIComponent(name)}`)).text, name)
    for (const name of ['one/two three.txt', '100%.txt']) {
      const { text } = await app.request('PUT', `/${encodeURIComponent(name)}`, { body: 'x' })
      t.equal((await app.get(text.split('/content/')[0])).body.name, name)
    }
  })

  await t.test('the interactive documentation finds its files under the prefix', async (t) => {
    const page = await fetch(`${base}/docs`)
    const assets = [...(await page.text()).matchAll(/(?:src|href)="([^"]+)"/g)].map(
      ([, path]) => new URL(path, page.url),
    )
    t.ok(assets.length)
    for (const { href } of assets) t.equal((await app.get(href)).status, 200, href)
  })

  await t.test('no deletion token or signature is logged, even when Sheaf is down', async (t) => {
    const { body, headers } = await app.request('POST', '/files?name=secret.txt&private=true', { body: 'secret' })
    const deletion = headers.get('x-url-delete')
    const visitor = app.as(undefined)
    t.equal((await visitor.get(body.url, { referer: deletion })).text, 'secret')
    t.ok((await visitor.request('DELETE', deletion)).status < 300)
    await direct.service.close()
    for (const url of [body.url, deletion]) t.equal((await visitor.get(url)).status, 502)
    await until('the request is logged', async () => (await logs()).includes('GET /sheaf/files/-/delete 502'))
    for (const secret of [deletion.split('/').pop(), new URL(body.url).searchParams.get('signature')])
      t.notOk((await logs()).includes(secret))
  })
})
