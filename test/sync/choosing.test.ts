import { chmodSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { names, refusal, scene, tree, write } from './support.js'

const app = await startApp(t)
const filled = (...paths) => Object.fromEntries(paths.map((path) => [path, path]))

t.test('ignore files, as people save them, at any depth', async (t) => {
  const { folder, push, pull, collection } = scene(t, app)
  const text = '# comment\r\n*.log\r\n./top\r\nnaïve/\r\n'
  const files = filled('a.log', 'top/x', 'sub/top/x', 'sub/keep.log', 'sub/b.log', 'nai\u0308ve/x', 'ok')
  const root = await folder({ ...files, 'sub/.sheafignore': '!keep.log' })
  const wanted = ['ok', 'sub/.sheafignore', 'sub/keep.log', 'sub/top/x']
  for (const bytes of [text, `\uFEFF${text}`, Buffer.from(`\uFEFF${text}`, 'utf16le')]) {
    const list = join(await folder({ list: bytes }), 'list')
    t.strictSame(
      names((await push(root, { dryRun: true, excludeFrom: [list] })).changes),
      wanted.filter((name) => !/log/.test(name)),
    )
    write(root, { '.sheafignore': bytes })
    t.strictSame(names((await push(root, { dryRun: true })).changes), ['.sheafignore', ...wanted])
    rmSync(join(root, '.sheafignore'))
  }
  write(root, { '.sheafignore': text })
  await push(root, { exclude: ['./ok'] })
  await collection.upload('new/c.log', 'theirs')
  t.strictSame((await pull(root, { delete: true, force: true, exclude: ['./ok'] })).changes, [])
  write(root, { '.sheafignore': Buffer.from(text, 'latin1') })
  await t.rejects(push(root), /neither UTF-8 nor UTF-16/)
})

t.test("a work tree's secrets are warned of, asked about, and left out with --gitignore", async (t) => {
  const { folder, push, id } = scene(t, app)
  const root = await folder({
    ...filled('.git/HEAD', 'site/.env.local', 'site/a', 'site/key', 'site/own'),
    '.gitignore': '.env*',
    '.git/info/exclude': 'own',
  })
  chmodSync(join(root, 'site/key'), 0o600)
  const warnings = []
  const onWarning = (text) => warnings.push(text)
  await t.rejects(push(root, { onWarning, confirm: async () => false }), /Stopped/)
  t.equal((await app.get(`/collections/${id}`)).status, 404)
  await push(root, { onWarning, private: true, dryRun: true })
  const { changes } = await push(join(root, 'site'), { onWarning, gitignore: true })
  t.strictSame(names(changes), ['a', 'key'])
  t.match(warnings, {
    length: 2,
    0: /public.*"\.git\/", "site\/\.env\.local", "site\/key" and 1 other/,
    1: /: "key"\./,
  })
})

t.test('deleting all, or all of an empty folder, is asked about, and --max-delete refuses', async (t) => {
  const { folder, push, pull, contents } = scene(t, app)
  const [root, copy] = [await folder(filled('mount/a', 'mount/b', 'c')), await folder()]
  await push(root)
  await pull(copy)
  const declining = { delete: true, confirm: async () => false }
  for (const name of ['mount/a', 'mount/b']) rmSync(join(root, name))
  await t.rejects(push(root, declining), /Stopped/)
  await t.rejects(push(root, { delete: true, maxDelete: 1 }), /delete 2 files, and --max-delete is 1/)
  t.equal(Object.keys(await contents()).length, 3)
  await push(root, { ...declining, maxDelete: 2 })
  await t.rejects(pull(copy, { delete: true, maxDelete: 0 }), /--max-delete is 0/)
  renameSync(join(root, 'c'), join(root, 'd'))
  await push(root, { delete: true, maxDelete: 0 })
  rmSync(join(root, 'd'))
  await t.rejects(push(root, declining), /Stopped/)
  await push(root, { delete: true })
  await t.rejects(pull(copy, declining), /Stopped/)
  t.strictSame([await contents(), Object.keys(tree(copy)).length], [{}, 3])
})

t.test('--prefix syncs one folder of a collection, and touches no other', async (t) => {
  const { folder, push, pull, contents } = scene(t, app)
  await push(await folder(filled('docs2/x', 'file')))
  const [root, copy] = [await folder(filled('a', 'b/c')), await folder()]
  await push(root, { prefix: './docs/é/', delete: true, force: true })
  await pull(copy, { prefix: 'docs/e\u0301' })
  t.strictSame(tree(copy), tree(root))
  rmSync(join(copy, 'a'))
  await push(copy, { prefix: 'docs/é', delete: true })
  t.strictSame(Object.keys(await contents()), ['docs2/x', 'file', 'docs/é/b/c'])
  for (const prefix of ['file', 'file/in']) await t.rejects(push(root, { prefix }), /"file" is a file/)
  await t.rejects(push(root, { prefix: '../up' }), /The prefix must be a relative path/)
})

t.test('--state-dir leaves the folder alone, and may serve several', async (t) => {
  const { folder, push, pull, contents } = scene(t, app)
  const [root, other, stateDir] = [await folder({ a: '1' }), await folder(), await folder()]
  await push(root, { stateDir })
  write(root, { a: '2' })
  await push(root, { stateDir })
  await push(other, { stateDir, delete: true })
  await pull(other, { stateDir })
  t.strictSame([readdirSync(root), readdirSync(other), await contents()], [['a'], ['a'], { a: '2' }])
  mkdirSync(join(root, 'state'))
  t.strictSame((await push(root, { stateDir: join(root, 'state') })).changes, [])
})

t.test('status shows both directions, and changes nothing', async (t) => {
  const { folder, push, status, collection } = scene(t, app)
  const root = await folder(filled('mine', 'theirs', 'both', 'gone'))
  t.match(await status(root), { version: null, push: { length: 4 } })
  t.notOk(existsSync(join(root, '.sheaf')))
  await push(root)
  for (const name of ['theirs', 'both', 'new']) await collection.upload(name, 'theirs!')
  write(root, { mine: '1', both: '1' })
  rmSync(join(root, 'gone'))
  const found = await status(root)
  const told = (changes) => changes.map(({ action, name }) => `${action} ${name}`)
  t.strictSame(
    [told(found.push), told(found.pull), names(found.conflicts)],
    [['update mine', 'delete gone'], ['update theirs', 'add new'], ['both']],
  )
})

t.test('a rename to another extension is served as the new name', async (t) => {
  const { folder, push, collection, id } = scene(t, app)
  const root = await folder({ 's.tmp': id, z: '' })
  await push(root)
  await collection.patch([{ op: 'add', path: '/0/meta/by', value: 'me' }])
  renameSync(join(root, 's.tmp'), join(root, 's.css'))
  t.match(await push(root, { delete: true }), { changes: [{ action: 'rename' }], transferred: { files: 0 } })
  t.match((await collection.read({ expand: true })).links, {
    length: 2,
    0: { name: 's.css', meta: { by: 'me' }, details: { type: 'text/css', url: /s\.css$/ } },
  })
})

t.test('a push sets a tag with its version, and a pull goes back to one', async (t) => {
  const { folder, push, pull, collection } = scene(t, app)
  const [root, copy] = [await folder({ a: '1' }), await folder()]
  await push(root, { tag: 'one' })
  write(root, { a: '2', b: '2' })
  await t.rejects(push(root, { tag: '12' }))
  t.equal((await collection.get()).version, 1, 'with a bad tag there is no version')
  await push(root, { tag: 'two' })
  await push(root, { tag: 'same' })
  t.strictSame((await collection.tags.list().all()).map(({ name, version }) => name + version).sort(), [
    'one1',
    'same2',
    'two2',
  ])
  await pull(copy)
  await pull(copy, { tag: 'one', delete: true })
  t.strictSame([tree(copy), (await push(copy, { delete: true })).changes], [{ a: '1' }, []])
  await pull(copy, { at: 2 })
  t.strictSame(tree(copy), tree(root))
  await t.rejects(pull(join(copy, 'new'), { tag: 'typo' }), { code: 'tag_not_found' })
  t.notOk(existsSync(join(copy, 'new')))
  await app.request('DELETE', `/files/${(await collection.read({ tag: 'one' })).links[0].file}?force=true`)
  t.strictSame(await refusal(pull(copy, { tag: 'one' })), ['refused', 'a'])
})
