import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { isProblem, linksTo, names, refuses, storedRows, times } from '../support/state.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const BROWSER = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' }
const FORM = { 'content-type': 'application/x-www-form-urlencoded' }

for (const [label, method, headers, status] of [
  ['DELETE', 'DELETE', {}, 204],
  ['DELETE with a JSON type and no body', 'DELETE', { 'content-type': 'application/json' }, 204],
  ['POST', 'POST', {}, 204],
  ['the confirm button', 'POST', { ...BROWSER, ...FORM, origin: app.url }, 200],
]) {
  t.test(`a deletion URL unlinks and deletes the file: ${label}`, async (t) => {
    const [file, kept] = [await app.upload('doomed'), await app.upload('kept')]
    const links = [...linksTo(file, ['a', 'b']), kept.id]
    const ids = [await app.collection(links), await app.collection(links)]
    await app.request('PUT', `/collections/${ids[1]}`, { json: { requirePrecondition: true } })
    const record = async (id) => (await app.get(`/collections/${id}`)).body
    const before = await Promise.all(ids.map(record))
    t.equal((await anonymous.request(method, file.deleteUrl, { headers })).status, status)
    for (const { id, version } of before) {
      t.strictSame(names(await app.document(id)), ['kept'])
      t.hasStrict(await record(id), { version: version + 1, count: 1, size: 4 })
    }
    for (const url of [file.url, file.deleteUrl, `/files/${file.id}`]) isProblem(t, await app.get(url), 404)
    t.equal((await anonymous.request(method, file.deleteUrl, { headers })).status, 404)
  })
}

t.test('a preview of a deletion URL deletes nothing', async (t) => {
  const file = await app.upload('<img src=x>.txt')
  await app.collection(linksTo(file, times(7, String)))
  const before = await storedRows(app)
  t.equal((await anonymous.request('HEAD', file.deleteUrl)).status, 200)
  for (const headers of [{}, BROWSER]) {
    const page = await anonymous.get(file.deleteUrl, headers)
    t.match(page.headers.get('content-type'), /^text\/html/)
    for (const part of [/(&lt;|&#60;)img src/, /\b7\b[^.]*link/, /<form[^>]+method="?post/i, /<button/])
      t.match(page.text, part)
    t.notMatch(page.text, /<img src=x>/)
  }
  t.strictSame(await storedRows(app), before)
})

t.test('a token deletes only its own file', async (t) => {
  const [file, other] = [await app.upload(), await app.upload()]
  for (const token of ['x', '%C3%A9'.repeat(11), other.deleteUrl.split('/').at(-1)]) {
    for (const method of ['GET', 'DELETE', 'POST']) {
      await refuses(t, app, 404, method, () => anonymous.request(method, `/files/${file.id}/delete/${token}`))
    }
  }
  t.notMatch(JSON.stringify([...(await anonymous.get(file.url)).headers]), /delete/)
})

t.test('DELETE /files needs force while a file is linked', async (t) => {
  const [linked, free, single] = await Promise.all(times(3, () => app.upload()))
  const ids = [await app.collection([linked.id]), await app.collection([linked.id])]
  const remove = (rest) => app.request('DELETE', `/files${rest}`, { headers: { 'content-type': 'application/json' } })
  const both = `?id=${free.id}&id=${linked.id}`
  for (const rest of [`/${linked.id}`, `/${linked.id}?force=false`, both]) {
    const { text } = await refuses(t, app, 409, 'linked', () => remove(rest))
    for (const id of ids) t.match(text, id)
  }
  await refuses(t, app, 400, 'no id', () => remove(''))
  await refuses(t, app, 404, 'one unknown id', () => remove(`?id=${free.id}&id=absent`))
  for (const rest of [`/${single.id}`, `${both}&force=true`]) t.equal((await remove(rest)).status, 204)
  for (const { id } of [linked, free, single]) isProblem(t, await remove(`/${id}`), 404)
  for (const id of ids) t.strictSame(await app.document(id), [])
})

t.test('deletion headers stop at their setting and at 3.5 KB', async (t) => {
  const upload = (server, count) =>
    server.request('POST', '/files', { body: form({}, Object.fromEntries(times(count, (n) => [n, [`${n}`, 'x']]))) })
  const listed = (headers) => [...headers.keys()].filter((name) => /^x-url-delete-\d+$/.test(name)).length
  const two = await app.instance({ SHEAF_MAX_DELETE_HEADERS: '2' })
  for (const [count, truncated] of [
    [2, null],
    [3, 'true'],
  ]) {
    const { headers } = await upload(two, count)
    t.strictSame([listed(headers), headers.get('x-url-delete-truncated')], [2, truncated])
  }
  const { headers, body } = await upload(await app.instance({ SHEAF_MAX_DELETE_HEADERS: '100' }), 60)
  t.ok(listed(headers) > 10)
  t.ok([...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('').length <= 3584)
  t.equal(headers.get('x-url-delete-truncated'), 'true')
  t.equal(new Set(body.results.map(({ deleteUrl }) => deleteUrl)).size, 60)
})
