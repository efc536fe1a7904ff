import { randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import { readdir, readFile, readlink, rm, truncate, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { run, tempFolder } from '../support/process.js'
import { rawConnection } from '../support/socket.js'
import { append, isProblem, linksTo, sha256, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const folder = await tempFolder(t)
const small = await app.upload('small.txt', 'small')
const large = await app.upload('large.bin', randomBytes(4 << 20))
const blobPath = (file) => join(app.dataDir, 'files/blobs', file.sha256.slice(0, 2), file.sha256)
const archiveOf = (id, query = '') => `/collections/${id}/archive.zip${query}`
const begin = (id) => fetch(app.url + archiveOf(id), { headers: { authorization: `Bearer ${app.key}` } })
// Far more than the sockets between server and client can hold.
const bulk = (count) =>
  linksTo(
    large,
    times(count, (n) => `bulk/${n}`),
  )

const missing = async (...command) => (await run(command)).code !== 0 && `needs ${command[0]}`
const skip = (await missing('python3', '-V')) || (await missing('unzip', '-v'))
const LIST = `import hashlib, json, sys, zipfile
z = zipfile.ZipFile(sys.argv[1])
print(json.dumps([[i.filename, hashlib.sha256(z.read(i)).hexdigest()] for i in z.infolist()]))`

/** `[name, hash]` of each entry, as Python reads them. */
async function entries(bytes) {
  await writeFile(join(folder, 'a.zip'), bytes)
  const { stdout, stderr } = await run(['python3', '-c', LIST, join(folder, 'a.zip')])
  return stdout ? JSON.parse(stdout) : stderr
}

t.test('holds every link in order, for Python and for unzip', { skip }, async (t) => {
  const empty = await app.upload('empty', '')
  const rows = [
    ['z.txt', small],
    ['trip/é 한😀.bin', large],
    ['trip/empty', empty],
    ['trip/at 10:30.txt', small],
    ['C:/boot.ini', small, 'C_/boot.ini'],
    ['C:D:../up', small, 'C_D_../up'],
    ['.. /up', small, '_.. /up'],
    ['c_x', small],
    ['c:x', empty, 'c_x (2)'],
    ['z.txt/one', small, 'z (2).txt/one'],
    ['z.txt/two', small, 'z (2).txt/two'],
    ['trip', small, 'trip (2)'],
  ]
  const id = await app.collection(rows.map(([name, file]) => ({ name, file: file.id })))
  const answer = await app.get(archiveOf(id))
  t.match(Object.fromEntries(answer.headers), {
    'content-type': 'application/zip',
    'content-disposition': `attachment; filename="${id}.zip"`,
    etag: '"1"',
    'x-collection-version': '1',
  })
  const expected = rows.map(([name, file, path = name]) => [path, file.sha256])
  t.strictSame(await entries(answer.bytes), expected)
  t.match(await run(['unzip', '-q', 'a.zip', '-d', 'out'], { cwd: folder, env: { LC_ALL: 'C.UTF-8' } }), { code: 0 })
  for (const [path, hash] of expected) t.equal(sha256(await readFile(join(folder, 'out', path))), hash, path)
  t.equal(sha256((await app.get(archiveOf(id))).bytes), sha256(answer.bytes), 'one ETag means the same bytes')
})

t.test('takes the filters and validators of the document', { skip }, async (t) => {
  const id = await app.collection([...linksTo(small, ['a/1', 'ab/2']), { file: small.id, name: 'b', meta: { k: 'v' } }])
  for (const [query, expected] of [
    ['?prefix=a', ['a/1']],
    ['?meta.k=v', ['b']],
    ['?prefix=none', []],
  ]) {
    const { bytes, headers } = await app.get(archiveOf(id, query))
    t.strictSame(
      await entries(bytes),
      expected.map((name) => [name, small.sha256]),
    )
    t.equal(headers.get('etag'), (await app.get(`/collections/${id}/files${query}`)).headers.get('etag'))
    t.equal((await app.get(archiveOf(id, query), { 'if-none-match': headers.get('etag') })).status, 304)
  }
  isProblem(t, await app.get(archiveOf('absent')), 404)
  isProblem(t, await app.as(undefined).get(archiveOf(id)), 401)
})

t.test('stays at the version that it began with', { skip }, async (t) => {
  const id = await app.collection([...bulk(6), { file: small.id, name: 'last' }])
  const response = await begin(id)
  t.equal((await app.patch(id, [{ op: 'remove', path: '/name=last' }, append(small.id)])).status, 200)
  const found = await entries(Buffer.from(await response.arrayBuffer()))
  t.strictSame(found.slice(6), [['last', small.sha256]])
})

t.test('is cut off, not ended, when bytes vanish', async (t) => {
  for (const [label, damage] of Object.entries({ removed: rm, shortened: (path) => truncate(path, 2) })) {
    const doomed = await app.upload('doomed', label)
    const response = await begin(await app.collection([...bulk(16), doomed.id]))
    await damage(blobPath(doomed))
    await t.rejects(response.arrayBuffer(), label)
  }
})

t.test('leaves no file open', { skip: !existsSync('/proc/self/fd') && 'needs /proc' }, async (t) => {
  async function openFiles() {
    const descriptors = await readdir('/proc/self/fd')
    const paths = await Promise.all(descriptors.map((fd) => readlink(`/proc/self/fd/${fd}`).catch(() => '')))
    return paths.filter((path) => path === blobPath(large)).length
  }
  const id = await app.collection(bulk(500))
  t.equal((await app.request('HEAD', archiveOf(id))).headers.get('etag'), '"1"')
  t.equal(await openFiles(), 0, 'HEAD opens nothing')
  const connection = await rawConnection(t, app)
  connection.socket.pause()
  connection.send('GET', archiveOf(id))
  await until('one file is open', async () => (await openFiles()) === 1)
  connection.socket.destroy()
  await t.resolves(until('it is closed', async () => (await openFiles()) === 0))
})
