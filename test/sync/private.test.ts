import { renameSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { scene, write } from './support.js'

const app = await startApp(t)
const privacy = async (collection) =>
  Object.fromEntries(
    (await collection.read({ expand: true })).links.map(({ name, details }) => [
      name,
      details.url.includes('signature'),
    ]),
  )
const stage = (t) => {
  const made = scene(t, app)
  return { ...made, privacy: () => privacy(made.collection) }
}

t.test('privacy is decided by file, whatever bytes the server has', async (t) => {
  const { folder, push, collection, privacy, id } = stage(t)
  const root = await folder({ secret: `${id} 1`, open: 'bytes that the server has' })
  await push(root)
  await app.request('PATCH', `/files/${(await collection.read()).links[1].file}`, { json: { private: true } })
  write(root, { secret: `${id} 2`, fresh: `${id} 3` })
  await push(root)
  t.strictSame(await privacy(), { open: false, secret: true, fresh: false })
  write(root, { secret: 'bytes that the server has' })
  await push(root)
  renameSync(join(root, 'secret'), join(root, 'secret.txt'))
  await push(root, { delete: true })
  t.strictSame(await privacy(), { open: false, 'secret.txt': true, fresh: false })
})

t.test('--private reaches files that were pushed before, and is remembered', async (t) => {
  const { folder, push, privacy, id } = stage(t)
  const root = await folder({ a: `${id} a`, b: `${id} b` })
  await push(root)
  t.equal((await push(root, { private: true })).madePrivate, 2)
  renameSync(join(root, 'a'), join(root, 'c'))
  write(root, { c: `${id} c` })
  await push(root, { delete: true })
  write(root, { d: `${id} d` })
  await push(root, { private: false })
  t.strictSame(await privacy(), { b: true, c: true, d: false })
})

t.test("files that are another key's stay public, and that is said", async (t) => {
  const { folder, push, id } = stage(t)
  const root = await folder({ a: id })
  await push(root)
  const { key } = (await app.request('POST', '/keys', { json: { name: 'other', access: 'write' } })).body
  const warnings = []
  t.equal((await push(root, { key, private: true, onWarning: (text) => warnings.push(text) })).madePrivate, 0)
  t.match(warnings, [/^Still public: 1 file\. Only the key/])
})
