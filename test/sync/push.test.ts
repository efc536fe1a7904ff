import { existsSync, renameSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { names, refusal, scene, tree, write } from './support.js'

const app = await startApp(t, { SHEAF_MAX_FILES: '60', SHEAF_MAX_NAME_BYTES: '100' })

t.test('makes one version, sends each hash once, and then has nothing to do', async (t) => {
  const { folder, push, pull, id } = scene(t, app)
  const files = Object.fromEntries(Array.from({ length: 240 }, (_, n) => [`d${n % 7}/"é~ %22${n}`, `${id}${n % 120}`]))
  const root = await folder({ ...files, empty: '' })
  const dry = await push(root, { dryRun: true })
  t.match(dry, { version: null, transferred: { files: 121 } })
  t.notOk(existsSync(join(root, '.sheaf')))
  t.equal((await app.get(`/collections/${id}`)).status, 404)

  let requests = 0
  const intercept = (_, send) => ++requests && send()
  t.match(await push(root, { intercept }), { version: 1, hashed: 241, transferred: { files: 121 } })
  t.ok(requests < 14, 'files are grouped, in smaller groups where the server asks for that')
  t.match(await push(root), { version: 1, hashed: 0, transferred: { files: 0 } })
  t.ok((await app.get(`/files?collection=${id}`)).body.every(({ temporary }) => temporary))
  const copy = await folder()
  await pull(copy)
  t.strictSame(tree(copy), tree(root))
  t.match(await push(copy), { version: 1, hashed: 0 })
  t.equal((await scene(t, app).push(root)).transferred.files, 0, 'another collection needs no bytes')
})

t.test('sees an edit that keeps size and mtime', async (t) => {
  const { folder, push, contents } = scene(t, app)
  const root = await folder({ a: '1' })
  utimesSync(join(root, 'a'), 5, 5)
  await push(root)
  write(root, { a: '2' })
  utimesSync(join(root, 'a'), 5, 5)
  await push(root)
  t.equal(statSync(join(root, 'a')).mtimeMs, 5000)
  t.strictSame(await contents(), { a: '2' })
})

for (const steps of [[true], [false, true]])
  t.test(`keeps meta and order over a rename, with delete ${steps.join(' and then ')}`, async (t) => {
    const { folder, push, collection } = scene(t, app)
    const root = await folder({ a: 'a', b: 'b', c: 'c' })
    await push(root)
    await collection.patch([
      ...['a', 'b'].map((name) => ({ op: 'add', path: `/name=${name}/meta/caption`, value: name })),
      { op: 'move', from: '/2', path: '/0' },
    ])
    renameSync(join(root, 'a'), join(root, 'z'))
    for (const flag of steps) t.equal((await push(root, { delete: flag })).transferred.files, 0)
    write(root, { b: 'edited' })
    await push(root)
    const links = (await collection.read()).links.map(({ name, meta }) => `${name}:${meta.caption ?? ''}`)
    t.strictSame(links, ['c:', 'z:a', 'b:b'])
  })

t.test("never undoes others' changes, however often it runs", async (t) => {
  const { folder, push, collection, contents } = scene(t, app)
  const root = await folder({ changed: '0', removed: '0', mine: '0', dropped: 'x' })
  await push(root)
  await collection.upload('changed', 'theirs')
  await collection.upload('added', 'theirs')
  await collection.remove({ name: 'removed' })
  rmSync(join(root, 'dropped'))
  await push(root)
  t.equal((await contents()).dropped, 'x')
  for (const mine of ['1', '2']) {
    write(root, { mine })
    t.strictSame(names((await push(root, { delete: true })).kept), ['added', 'changed', 'removed'])
    t.strictSame(await contents(), { changed: 'theirs', added: 'theirs', mine })
  }
  rmSync(join(root, 'changed'))
  write(root, { added: 'mine', removed: 'mine', mine: '3' })
  t.strictSame(await refusal(push(root, { delete: true })), ['conflict', 'added', 'changed', 'removed'])
  t.equal((await contents()).mine, '2')
  await push(root, { delete: true, force: true })
  t.strictSame(await contents(), tree(root))
})

t.test('plans again when someone saves just before the commit', async (t) => {
  const { folder, push, collection, contents } = scene(t, app)
  const root = await folder({ a: '0' })
  await push(root)
  const racing = (name) => {
    let commits = 0
    return async ({ isCommit }, send) => {
      if (isCommit && !commits++) await collection.upload(name, 'theirs')
      return send()
    }
  }
  write(root, { a: '1' })
  await push(root, { delete: true, intercept: racing('b') })
  t.strictSame(await contents(), { a: '1', b: 'theirs' })
  write(root, { a: '2' })
  t.strictSame(await refusal(push(root, { intercept: racing('a') })), ['conflict', 'a'])
})

t.test('a commit whose answer was lost is no conflict, whatever either side did next', async (t) => {
  const { folder, push, collection, contents } = scene(t, app)
  const root = await folder({ a: '0', b: '0' })
  await push(root)
  write(root, { a: '1', b: '1' })
  const intercept = ({ isCommit }, send) => (isCommit ? send().then(() => Promise.reject(new Error('cut'))) : send())
  await t.rejects(push(root, { intercept }), /cut/)
  write(root, { a: '2' })
  await collection.upload('b', '0')
  await push(root)
  t.strictSame(await contents(), { a: '2', b: '0' })
})

for (const edit of ['same size', 'a longer text', ''])
  t.test(`a file that becomes "${edit}" after the scan is not committed`, async (t) => {
    const { folder, push, id } = scene(t, app)
    const root = await folder({ a: id.slice(0, 9) })
    const intercept = ({ isUpload }, send) => {
      if (isUpload) write(root, { a: edit })
      return send()
    }
    t.strictSame(await refusal(push(root, { intercept })), ['busy', 'a'])
    t.equal((await app.get(`/collections/${id}`)).status, 404)
  })

t.test('works with a key for one collection that requires a guard', async (t) => {
  const { folder, push, pull, collection, id, contents } = scene(t, app)
  await collection.put({ requirePrecondition: true })
  await app.upload('unseen', id)
  const json = { name: 'scoped', access: 'write', collections: [id] }
  const { key } = (await app.request('POST', '/keys', { json })).body
  t.equal((await push(await folder({ a: id, b: id }), { key })).transferred.files, 1)
  const copy = await folder()
  await pull(copy, { key })
  t.strictSame([tree(copy), await contents()], Array(2).fill({ a: id, b: id }))
})

t.test('refuses by name what cannot be a link', async (t) => {
  const { folder, push, id } = scene(t, app)
  const root = await folder({ 'a\\b': '', 'c\n': '', 'e\u0301': '1', é: '2', fine: '' })
  writeFileSync(Buffer.concat([Buffer.from(`${root}/x`), Buffer.of(0xff)]), '')
  t.strictSame(await refusal(push(root)), ['refused', 'a\\b', 'c\n', 'x\ufffd', 'é'])
  const long = 'n'.repeat(101)
  t.strictSame(await refusal(push(await folder({ [long]: '', fine: '' }))), ['refused', long])
  t.equal((await app.get(`/collections/${id}`)).status, 404)
  t.strictSame(names((await push(root, { exclude: ['*', '!fine'] })).changes), ['fine'])
})

t.test('leaves excluded paths and symlinks alone, and no file in the way of a folder', async (t) => {
  const { folder, push, contents } = scene(t, app)
  const root = await folder({ 'build/a': '0', 'b.log': '0', link: '0', c: '0', 'sub/.sheaf/x': '' })
  await push(root)
  for (const name of ['build', 'link', 'c']) rmSync(join(root, name), { recursive: true })
  symlinkSync('b.log', join(root, 'link'))
  write(root, { 'b.log': '1', 'c/d': '1' })
  t.strictSame(await refusal(push(root)), ['refused', 'c/d'])
  const { skipped } = await push(root, { delete: true, force: true, exclude: ['build/', '*.log'] })
  t.strictSame(names(skipped), ['link'])
  t.strictSame(await contents(), { 'build/a': '0', 'b.log': '0', link: '0', 'c/d': '1' })
})

t.test('refuses a second sync at once, and state that it cannot read', async (t) => {
  const { folder, push } = scene(t, app)
  const root = await folder({ a: '0' })
  let second: unknown
  const intercept = async (_, send) => {
    second ??= await refusal(push(root))
    return send()
  }
  await push(root, { intercept })
  t.strictSame(second, ['busy'])
  write(root, { '.sheaf/state.json': '{"format":2}' })
  await t.rejects(push(root), /its format is 2/)
})
