import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { atEnd, run } from '../support/process.js'
import { refusal, scene, sha256, tree, write } from './support.js'

const app = await startApp(t)
const MiB = 2 ** 20

t.test('a large file goes on from where the last push, or pull, stopped', async (t) => {
  const { folder, push, pull } = scene(t, app)
  const bytes = randomBytes(12 * MiB)
  const [root, copy] = [await folder({ large: bytes }), await folder()]
  const offsets = []
  const halving = async ({ url, init }, send) => {
    if (init.method !== 'PATCH' || !url.includes('/uploads/')) return send()
    offsets.push(Number(init.headers['upload-offset']))
    if (offsets.length > 1) return send()
    const { 'content-length': _, ...headers } = init.headers
    await fetch(url, { method: 'PATCH', headers, body: bytes.subarray(0, 6 * MiB) })
    throw new Error('cut')
  }
  await t.rejects(push(root, { intercept: halving }), /cut/)
  await push(root, { intercept: halving })
  t.strictSame(offsets, [0, 6 * MiB])

  const cutting = async ({ isDownload, init }, send) =>
    !isDownload
      ? send()
      : init.headers.range
        ? Promise.reject(new Error('cut'))
        : new Response(bytes.subarray(0, 5 * MiB))
  await t.rejects(pull(copy, { intercept: cutting }), /cut/)
  t.strictSame(
    [(await pull(copy)).transferred, tree(copy, sha256)],
    [{ files: 1, bytes: 7 * MiB }, { large: sha256(bytes) }],
  )
})

/** False where this machine does not allow it. */
async function mounted(t, ...args) {
  if ((await run(['mount', ...args])).code !== 0) return false
  atEnd(t, () => run(['umount', '--lazy', args.at(-1)]))
  return true
}

t.test('mounted and read-only folders', async (t) => {
  const { folder, push, pull, contents } = scene(t, app)
  const [root, copy, elsewhere, spareStateDir] = [
    await folder({ a: '1', 'disk/in/b': '1', 'bound/c': '1' }),
    await folder(),
    await folder(),
    await folder(),
  ]
  await push(root)
  for (const name of ['disk', 'bound']) mkdirSync(join(copy, name))
  if (!(await mounted(t, '-t', 'tmpfs', 'tmpfs', join(copy, 'disk'))))
    return t.pass('mounting', { skip: 'this user may not mount' })
  await mounted(t, '--bind', elsewhere, join(copy, 'bound'))
  t.strictSame([(await pull(copy)).conflicts, tree(copy), readdirSync(elsewhere)], [[], tree(root), ['c']])

  const before = tree(copy)
  write(root, { a: '2', 'disk/in/b': '2' })
  await push(root)
  await run(['mount', '-o', 'remount,ro', join(copy, 'disk')])
  t.strictSame([await refusal(pull(copy)), tree(copy)], [['refused', 'disk/in/'], before])

  const view = await folder()
  await mounted(t, '--bind', '-o', 'ro', root, view)
  for (const a of ['3', '4']) {
    write(root, { a })
    await push(view, { spareStateDir })
    t.equal((await contents()).a, a)
  }
  await run(['umount', view, join(copy, 'disk'), join(copy, 'bound')])
})
