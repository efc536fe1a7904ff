import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  utimesSync,
} from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { succeed } from '../support/checkout.js'
import { names, refusal, scene, tree, write } from './support.js'

const app = await startApp(t)
const archive = { archive: true, delete: true }

/** All that an archive is to keep. */
const describe = (root, folder = '') =>
  readdirSync(join(root, folder))
    .filter((name) => name !== '.sheaf')
    .flatMap((name) => {
      const [path, stats] = [folder + name, lstatSync(join(root, folder, name))]
      if (stats.isDirectory()) return [`${path}/`, ...describe(root, `${path}/`)]
      return `${path} ${Math.round(stats.mtimeMs)} ${stats.isFile() ? stats.mode & 0o100 : readlinkSync(join(root, path))}`
    })

t.test('a packed git repository and a node_modules come back working', async (t) => {
  const { folder, push, pull } = scene(t, app)
  const root = await folder({ 'node_modules/tool/cli.sh': '#!/bin/sh\necho works' })
  const git = (cwd, ...args) =>
    succeed(['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], { cwd })
  chmodSync(join(root, 'node_modules/tool/cli.sh'), 0o755)
  mkdirSync(join(root, 'node_modules/.bin'))
  symlinkSync('../tool/cli.sh', join(root, 'node_modules/.bin/tool'))
  for (const command of ['init', 'add .', 'commit --no-gpg-sign -m one', 'gc']) await git(root, ...command.split(' '))
  t.match((await push(root, { dryRun: true })).unkept, { symlinks: 1, emptyFolders: /[1-9]/, executables: /[1-9]/ })
  await push(root, archive)
  const copy = await folder()
  await pull(copy, archive)
  t.strictSame(describe(copy), describe(root))
  t.strictSame([(await push(copy, archive)).changes, (await pull(root, archive)).changes], [[], []])
  t.equal(await git(copy, 'status', '--porcelain'), '')
  t.equal((await succeed([join(copy, 'node_modules/.bin/tool')])).trim(), 'works')
})

t.test("attributes and kinds change both ways, beside the user's meta", async (t) => {
  const { folder, push, pull, collection } = scene(t, app)
  const [root, copy] = [await folder({ a: 'a', b: 'b', file: 'f', 'full/x': 'x', time: 't' }), await folder()]
  for (const name of ['link', 'moves']) symlinkSync('a', join(root, name))
  for (const name of ['empty', 'goes/too']) mkdirSync(join(root, name), { recursive: true })
  await push(root, archive)
  await collection.patch([{ op: 'add', path: '/name=a/meta/caption', value: 'Mine' }])
  await pull(copy, archive)
  chmodSync(join(root, 'a'), 0o755)
  chmodSync(join(copy, 'b'), 0o755)
  utimesSync(join(root, 'time'), 1, new Date('1999-12-31T23:59:59.123Z'))
  for (const name of ['file', 'link', 'moves', 'full/x', 'goes']) rmSync(join(root, name), { recursive: true })
  for (const name of ['file', 'moves']) symlinkSync('b', join(root, name))
  write(root, { link: 'a', 'empty/now': 'n' })
  await push(root, archive)
  await pull(copy, archive)
  await push(copy, archive)
  t.strictSame((await push(root, archive)).changes, [], "the other's chmod is not undone")
  await pull(root, archive)
  t.strictSame([describe(copy), tree(copy)], [describe(root), tree(root)])
  t.match(describe(copy), { 0: /^a \d+ 64$/, 1: /^b \d+ 64$/ })
  t.match((await collection.read()).links[0].meta, { caption: 'Mine', $sheaf: { executable: true } })

  const plain = await folder()
  t.strictSame((await pull(plain)).unkept, { symlinks: 2, emptyFolders: 1, executables: 2 })
  t.strictSame([tree(plain), (await push(plain, { delete: true, force: true })).changes], [tree(root), []])
})

t.test('a symlink that points outside is refused, however it gets there, and none is written through', async (t) => {
  const { folder, push, pull, collection } = scene(t, app)
  const [root, copy, outside] = [await folder({ 'd/x': 'x' }), await folder(), await folder()]
  const targets = {
    absolute: outside,
    up: '../x',
    'd/up': '../../x',
    here: '.',
    round: 'here/..',
    'd/fine': '../d/x',
    loop: 'loop',
    later: 'soon/..',
  }
  for (const [name, target] of Object.entries(targets)) symlinkSync(target, join(root, name))
  await push(root, archive)
  const unsafe = ['absolute', 'd/up', 'round', 'up']
  t.strictSame(await refusal(pull(copy, archive)), ['refused', ...unsafe])
  t.strictSame(describe(copy), [])
  await pull(copy, { ...archive, unsafeLinks: true })
  t.strictSame(describe(copy), describe(root))

  symlinkSync('.', join(root, 'soon'))
  await push(root, archive)
  t.strictSame(await refusal(pull(copy, archive)), ['refused', 'later'])
  await collection.upload('absolute/planted', 'x')
  t.strictSame(await refusal(pull(copy, { ...archive, unsafeLinks: true, force: true })), [
    'refused',
    'absolute/planted',
  ])
  await collection.remove({ name: 'absolute' })
  t.has(names((await pull(copy, { ...archive, unsafeLinks: true })).changes), ['absolute', 'absolute/planted'])
  t.strictSame([readdirSync(outside), existsSync(join(copy, 'absolute/planted'))], [[], true])
})
