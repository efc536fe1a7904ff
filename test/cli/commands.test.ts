import { writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { run, SHEAF, tempFolder } from '../support/process.js'
import { linksTo, names } from '../support/state.js'

const app = await startApp(t)
const cwd = await tempFolder(t)
const sheaf = (args, env = {}) =>
  run([...SHEAF, ...args.split(' ')], { cwd, env: { SHEAF_URL: app.url, SHEAF_KEY: app.key, ...env } })
const save = (name, content) => writeFile(join(cwd, name), content)
await app.request('PUT', '/collections/desk', { json: { name: 'A \u001b[31mred desk' } })
await Promise.all([save('a.txt', 'A'), save('é.txt', 'B')])

t.test('upload, patch, log, revert and ls', async (t) => {
  const urls = (await sheaf('upload a.txt é.txt --collection desk')).stdout.trim().split('\n')
  t.strictSame(await Promise.all(urls.map(async (url) => (await app.get(url)).text)), ['A', 'B'])
  const patch = [{ op: 'add', path: '/0', value: { file: 'part:x', name: 'ü' } }]
  await save('utf16.json', Buffer.from(`\ufeff${JSON.stringify(patch)}`, 'utf16le'))
  t.equal((await sheaf('patch desk utf16.json --part x=a.txt')).stdout, 'Version 2: 1 added.\n')
  t.strictSame(names(await app.document('desk')), ['ü', 'a.txt', 'é.txt'])
  t.equal((await sheaf('revert desk 1')).stdout, 'Version 3: 1 removed.\n')
  t.match(JSON.parse((await sheaf('log desk --limit 2 --json')).stdout), {
    length: 2,
    0: { version: 3 },
    1: { version: 2 },
  })
  t.match((await sheaf('ls desk --at 2')).stdout, /^FILE +BYTES +NAME\n\S+ +1 +ü\n\S+ +1 +a.txt\n/)
  t.match((await sheaf('ls')).stdout, 'A \\u001b[31mred desk', 'a name cannot steer the terminal')
  t.equal((await app.as((await sheaf('keys create far --access read')).stdout.trim()).get('/files')).status, 200)
})

t.test('revert --skip-deleted, and revoke --revoke-urls', async (t) => {
  const id = await app.collection()
  const { body: key } = await app.request('POST', '/keys', { json: { name: 'k', access: 'write' } })
  const uploaded = await sheaf(`upload a.txt é.txt --collection ${id} --json`, { SHEAF_KEY: key.key })
  const [first, second] = JSON.parse(uploaded.stdout).results
  await app.request('DELETE', first.deleteUrl)
  t.match((await sheaf(`revert ${id} 1 --skip-deleted`)).stdout, /\nSkipped a.txt: its file has been deleted.\n$/)
  t.equal((await sheaf(`keys revoke ${key.id} --revoke-urls`)).code, 0)
  t.not((await app.as(undefined).request('DELETE', second.deleteUrl)).status, 204)
  t.strictSame(names(await app.document(id)), ['é.txt'])
})

t.test('tag, and tags and renames in the other commands', async (t) => {
  const id = await app.collection(linksTo(await app.upload('one'), ['a', 'b', 'c']))
  const out = async (args) => (await sheaf(args)).stdout
  t.equal(await out(`tag ${id} v1.0`), 'The tag v1.0 names version 1: 3 links, 9 bytes.\n')
  await app.patch(
    id,
    ['x', 'y', 'z'].map((value, at) => ({ op: 'replace', path: `/${at}/name`, value })),
  )
  await app.request('PUT', `/collections/${id}/tags/next`)
  await app.sql`
    delete from versions where version < 2 and collection = (select pk from collections where id = ${id})`
  const [log, ls, copied, badId, nameless] = await Promise.all([
    out(`log ${id}`),
    out(`ls ${id} --tag v1.0`),
    out(`tag ${id} live --at v1.0 --json`),
    sheaf(`tag ${id} no/good`),
    sheaf(`tag ${id} --delete`),
  ])
  t.match(log, /\n2 .* 3 renamed \(tag: next\)\n1 +- +- +no longer in history \(tag: (live, )?v1.0\)\n$/)
  t.match(ls, / a\n.* b\n.* c\n$/)
  t.has(JSON.parse(copied), { name: 'live', version: 1 })
  t.match(badId, { code: 1, stderr: 'must start with a letter or a digit' })
  t.match(nameless, { code: 2, stderr: "needs a tag's name" })
  await Promise.all([out(`revert ${id} live`), out(`tag ${id} next --delete`)])
  t.strictSame(names(await app.document(id)), ['a', 'b', 'c'])
  t.match(await out(`tag ${id}`), /^TAG +VERSION .*\nlive +1 +3 +9 .*\nv1.0 +1 .*\n$/)
})

t.test('exit codes', async (t) => {
  await save('bad.json', '[{"op":"remove","path":"/9"},{"op":"add","path":"/0/meta/n","value":1e999}]')
  await save('empty.json', '[]')
  const broken = createServer((_, response) => response.writeHead(500).end()).listen(0, '127.0.0.1')
  t.teardown(() => broken.close())
  const refused = await sheaf('patch desk bad.json --json')
  t.match(refused, { code: 1, stderr: /\/0\/path: Index 9.*\n.*\/1\/value: "meta" cannot hold/ })
  t.equal(JSON.parse(refused.stdout).error.code, 'path_not_found')
  t.match(await sheaf('upload missing.txt'), { code: 2, stderr: 'missing.txt is not a file' })
  t.match(await sheaf('ls', { SHEAF_KEY: 'wrong' }), { code: 2, stderr: 'not valid' })
  t.match(await sheaf('patch desk empty.json --if-match 0'), { code: 3 })
  t.match(await sheaf(`ls --url http://127.0.0.1:${broken.address().port}`), { code: 4 })
})
