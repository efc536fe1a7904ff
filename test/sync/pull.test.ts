import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { probeCaseFolding } from '../../src/sync/pull/plan.js'
import { startApp } from '../support/app.js'
import { names, refusal, scene, tree, write } from './support.js'

const app = await startApp(t)

/** A collection of these files, the folder that they came from, and a second folder that has pulled them. */
async function synced(t, files) {
  const stage = scene(t, app)
  const [theirs, mine] = [await stage.folder(files), await stage.folder()]
  await stage.push(theirs)
  await stage.pull(mine)
  async function publish(changes, removed = []) {
    for (const name of removed) rmSync(join(theirs, name), { recursive: true })
    write(theirs, changes)
    await stage.push(theirs, { delete: true })
  }
  return { ...stage, theirs, mine, publish }
}

t.test('keeps local edits, and deletes only when asked', async (t) => {
  const { mine, theirs, publish, pull } = await synced(t, { a: '0', both: '0', edited: '0', 'd/gone': '0', log: '0' })
  await publish({ a: '1', both: '1' }, ['d', 'log'])
  write(mine, { both: 'mine', edited: 'mine', new: 'mine' })
  chmodSync(join(mine, 'a'), 0o750)
  const before = tree(mine)
  t.strictSame(names((await pull(mine, { dryRun: true })).changes), ['a'])
  t.strictSame(tree(mine), before)
  t.strictSame(names((await pull(mine)).conflicts), ['both'])
  t.strictSame(tree(mine), { ...before, a: '1' })
  t.equal(statSync(join(mine, 'a')).mode & 0o777, 0o750)
  rmSync(join(mine, 'both'))
  t.strictSame(names((await pull(mine, { delete: true, exclude: ['log'] })).kept), ['edited', 'new'])
  t.strictSame(tree(mine), { a: '1', both: '1', edited: 'mine', new: 'mine', log: '0' })
  t.notOk(existsSync(join(mine, 'd')))
  await pull(mine, { delete: true, force: true })
  t.strictSame(tree(mine), tree(theirs))
})

t.test('with no state, or state of an earlier collection, nothing local is lost', async (t) => {
  const { mine, folder, pull, push, collection } = await synced(t, { a: '0', b: '0' })
  await collection.delete()
  await push(await folder({ a: 'new' }))
  t.strictSame(names((await pull(mine, { delete: true })).conflicts), ['a'])
  t.strictSame(tree(mine), { a: '0', b: '0' })
})

t.test('swaps files and folders, from bytes that it has', async (t) => {
  const { mine, theirs, publish, pull } = await synced(t, { a: '1', 'b/c': '2' })
  await publish({ 'a/c': '2', b: '1', hollow: '1' }, ['a', 'b'])
  mkdirSync(join(mine, 'hollow/inside'), { recursive: true })
  t.strictSame(await refusal(pull(mine)), ['refused', 'a/c', 'b'])
  t.equal((await pull(mine, { delete: true })).transferred.files, 0)
  t.strictSame(tree(mine), tree(theirs))
})

t.test('keeps what is edited, made or linked during the download', async (t) => {
  const { mine, publish, pull, folder, push } = await synced(t, { a: '0', gone: '0', 'd/a': '0' })
  await publish({ a: '1', b: '1', c: '1', 'e/a': '1' }, ['gone'])
  const outside = await folder()
  const intercept = ({ isDownload }, send) => {
    if (isDownload) write(mine, { a: 'm', b: 'm', gone: 'm' })
    if (isDownload) symlinkSync(outside, join(mine, 'e'))
    return send()
  }
  t.strictSame(names((await pull(mine, { delete: true, intercept })).conflicts), ['a', 'b', 'e/a', 'gone'])
  t.strictSame(tree(mine), { a: 'm', b: 'm', gone: 'm', c: '1', 'd/a': '0' })
  t.strictSame(readdirSync(outside), [])
  t.strictSame(await refusal(push(mine)), ['conflict', 'a', 'b', 'gone'])
})

t.test('a damaged download leaves the folder alone, and the good bytes staged', async (t) => {
  const { mine, theirs, publish, pull, collection } = await synced(t, { a: '0', b: '0' })
  await publish({ a: '1', b: '2' })
  const { file } = (await collection.read()).links[1]
  const intercept = async ({ url }, send) => (url.includes(file) ? new Response('x') : send())
  t.strictSame(await refusal(pull(mine, { intercept })), ['busy', 'b'])
  t.strictSame(tree(mine), { a: '0', b: '0' })
  t.equal((await pull(mine)).transferred.files, 1)
  t.strictSame(tree(mine), tree(theirs))
})

t.test('refuses up front, by name, what cannot be written', async (t) => {
  const { folder, pull, collection } = scene(t, app)
  await collection.put()
  const bad = ['.SHEAF/state.json', '.sheaf/x', 'a/b', 'link', 'linked/x', `new/${'n'.repeat(300)}`]
  for (const name of ['a', 'A.txt', 'a.txt', 'D/1', 'd/2', ...bad]) await collection.upload(name, 'x')
  const [root, outside] = [await folder(), await folder({ x: 'safe' })]
  symlinkSync(outside, join(root, 'linked'))
  symlinkSync(join(outside, 'x'), join(root, 'link'))
  t.strictSame(await refusal(pull(root, { force: true, foldsCase: false })), ['refused', ...bad])
  t.strictSame(await refusal(pull(root, { foldsCase: true, exclude: bad })), ['refused', 'a.txt', 'd/2'])
  t.strictSame([tree(root), tree(outside)], [{}, { x: 'safe' }])
  t.equal(probeCaseFolding(join(root, '.sheaf')), existsSync(join(root, '.SHEAF')))

  const trap = await folder()
  symlinkSync(outside, join(trap, '.sheaf'))
  await t.rejects(pull(trap), /must be a folder/)
})

t.test("does not trust the server's names", async (t) => {
  const { folder, pull } = await synced(t, { a: '0' })
  const parent = await folder()
  const intercept = async (_, send) => {
    const response = await send()
    return new Response((await response.text()).replace('"name":"a"', '"name":"../a"'), { headers: response.headers })
  }
  t.strictSame(await refusal(pull(join(parent, 'in'), { intercept })), ['refused', '../a'])
  t.strictSame(readdirSync(parent), ['in'])
})

t.test('a name in NFC and NFD is one name, and local twins both stay', async (t) => {
  const { folder, pull, push, publish } = await synced(t, { 'é/é': '0' })
  const root = await folder({ 'e\u0301/e\u0301': '0' })
  t.strictSame((await push(root, { delete: true })).changes, [])
  await publish({ 'é/é': '1', 'é/new': '1' })
  await pull(root)
  t.strictSame(tree(root), { 'e\u0301/e\u0301': '1', 'e\u0301/new': '1' })
  write(root, { 'e\u0301/é': 'twin' })
  t.strictSame((await pull(root, { force: true, delete: true })).changes, [])
  t.strictSame(tree(root), { 'e\u0301/e\u0301': '1', 'e\u0301/é': 'twin', 'e\u0301/new': '1' })
})
