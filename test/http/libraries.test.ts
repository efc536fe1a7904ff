// What real HTTP libraries send when they are used in the ordinary way.
import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import axios from 'axios'
import t from 'tap'
import { startApp } from '../support/app.js'
import { openPage, skipBrowser } from '../support/browser.js'
import { languages } from '../support/languages.js'
import { tempFolder } from '../support/process.js'

const { python, java, php } = languages
const PNG = Buffer.from(
  '89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c4890000000a49444154789c63000100000500010d0a2db40000000049454e44ae426082',
  'hex',
)
const NAME = 'été 写真.png'
const path = join(await tempFolder(t), NAME)
await writeFile(path, PNG)
const app = await startApp(t)

async function isThePicture(t, id, more = {}) {
  t.hasStrict((await app.get(`/files/${id}`)).body, { name: NAME, type: 'image/png', ...more })
  t.strictSame((await app.get(`/files/${id}/content`)).bytes, PNG)
}

async function holdsThePicture(t, collection) {
  const links = await app.document(collection)
  t.strictSame(
    links.map(({ name, meta }) => [name, meta]),
    [[NAME, {}]],
  )
  await isThePicture(t, links[0].file)
}

t.test("requests' parts have no type, and its booleans a capital", { skip: python.skip }, async (t) => {
  const [tried, saved] = [await app.collection(), await app.collection()]
  const program = `import os, requests
for id, dry in ("${tried}", True), ("${saved}", False):
    requests.post(f"{os.environ['SHEAF_URL']}/collections/{id}/files", auth=("", os.environ["SHEAF_KEY"]),
                  params={"dryRun": dry}, files={"file": open("${path}", "rb")}).raise_for_status()`
  await python.run(t, app, program)
  t.strictSame(await app.document(tried), [])
  await holdsThePicture(t, saved)
})

t.test('urllib calls any body a form, and sends a file in chunks', { skip: python.skip }, async (t) => {
  const program = `import json, os, urllib.parse, urllib.request
url = os.environ["SHEAF_URL"] + "/files?" + urllib.parse.urlencode({"name": "${NAME}"})
for body in open("${path}", "rb").read(), open("${path}", "rb"):
    request = urllib.request.Request(url, body, {"Authorization": "Bearer " + os.environ["SHEAF_KEY"]})
    print(json.load(urllib.request.urlopen(request))["id"])`
  const [whole, chunked] = (await python.run(t, app, program)).split('\n')
  for (const id of [whole, chunked]) await isThePicture(t, id)
})

t.test("PHP's empty object is [], and its true is 1", { skip: php.skip }, async (t) => {
  const id = await app.collection()
  const program = `<?php
$curl = curl_init(getenv('SHEAF_URL') . '/collections/${id}/files?' . http_build_query(['private' => true, 'dryRun' => false]));
$patch = json_encode([['op' => 'add', 'path' => '/-', 'value' => ['file' => 'part:new', 'meta' => []]]]);
curl_setopt_array($curl, [CURLOPT_CUSTOMREQUEST => 'PATCH', CURLOPT_USERPWD => ':' . getenv('SHEAF_KEY'),
    CURLOPT_POSTFIELDS => ['patch' => $patch, 'new' => new CURLFile('${path}')]]);
curl_exec($curl);
exit(curl_getinfo($curl, CURLINFO_RESPONSE_CODE) == 200 ? 0 : 1);`
  await php.run(t, app, program)
  await holdsThePicture(t, id)
  await isThePicture(t, (await app.document(id))[0].file, { private: true })
})

t.test("Java's default Accept prefers HTML, and its default type is a form", { skip: java.skip }, async (t) => {
  const id = await app.collection()
  const program = `import java.net.*;
import java.nio.file.*;
public class Example {
  static HttpURLConnection open(String path) throws Exception {
    var http = (HttpURLConnection) URI.create(System.getenv("SHEAF_URL") + path).toURL().openConnection();
    http.setRequestProperty("Authorization", "Bearer " + System.getenv("SHEAF_KEY"));
    return http;
  }
  public static void main(String[] args) throws Exception {
    var put = open("/collections/${id}/files/${encodeURIComponent(NAME)}");
    put.setRequestMethod("PUT");
    put.setDoOutput(true);
    Files.copy(Path.of("${path}"), put.getOutputStream());
    put.getInputStream().close();
    var batch = URI.create(put.getHeaderField("Content-Location")).getPath();
    System.out.print(open(batch).getContentType());
  }
}`
  t.match(await java.run(t, app, program), /^application\/json/)
  await holdsThePicture(t, id)
})

t.test('axios', async (t) => {
  const client = axios.create({ baseURL: app.url, auth: { username: '', password: app.key }, proxy: false })
  const patch = JSON.stringify([{ op: 'add', path: '/-', value: 'part:new' }])

  await t.test('with FormData', async (t) => {
    const id = await app.collection()
    const form = new FormData()
    form.set('patch', patch)
    form.set('new', new Blob([PNG]), NAME)
    await client.patch(`/collections/${id}/files`, form)
    await holdsThePicture(t, id)
  })

  await t.test('with a stream in a form', async (t) => {
    const id = await app.collection()
    await client.patchForm(`/collections/${id}/files`, { patch, new: createReadStream(path) })
    await holdsThePicture(t, id)
  })

  await t.test('with a stream as the body', async (t) => {
    const { data } = await client.post('/files', createReadStream(path), { params: { name: NAME } })
    await isThePicture(t, data.id)
  })
})

t.test("a form in Chromium, passed on by the site's backend", { skip: skipBrowser }, async (t) => {
  const id = await app.collection()
  const site = createServer(async (request, response) => {
    response.setHeader('content-type', 'text/html; charset=utf-8')
    if (request.method === 'GET')
      return response.end(`<form method="post" enctype="multipart/form-data">
        <input name="title" value="Été"><input type="file" name="photo"><input type="file" name="untouched"><button>Send</button></form>`)
    const headers = { 'content-type': request.headers['content-type'] }
    const { status } = await app.request('POST', `/collections/${id}/files`, { body: request, headers })
    response.end(`<output>${status}</output>`)
  }).listen(0, '127.0.0.1')
  await once(site, 'listening')
  t.teardown(() => site.close().closeAllConnections())
  const page = await openPage(t)
  await page.goto(`http://127.0.0.1:${site.address().port}`)
  await page.setInputFiles('[name=photo]', { name: NAME, mimeType: 'image/png', buffer: PNG })
  await page.click('button')
  t.match(await page.textContent('output'), /^20[01]$/)
  await holdsThePicture(t, id)
})
