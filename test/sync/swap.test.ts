import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, lstatSync, readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { run, SHEAF } from '../support/process.js'
import { until } from '../support/until.js'
import { refusal, scene, tree, write } from './support.js'

const app = await startApp(t)
const env = { SHEAF_URL: app.url, SHEAF_KEY: app.key }
const edition = (label) => ({ same: 'same', ...Object.fromEntries([1, 2, 3].map((n) => [`d/${n}`, `${label} ${n}`])) })

t.test('each swap is a whole tree, which shares what has not changed', async (t) => {
  const { folder, push, swap } = scene(t, app)
  const [root, parent] = [await folder(edition('v1')), await folder({ 'full/x': '' })]
  const live = join(parent, 'live')
  await push(root)
  t.match(await swap(live, { dryRun: true }), { changes: { length: 4 } })
  t.strictSame(readdirSync(parent), ['full'])
  await t.rejects(swap(join(parent, 'full')), /becomes a symlink/)
  await swap(live)
  const [first, { ino }] = [realpathSync(live), statSync(join(live, 'same'))]
  t.strictSame([(await swap(live)).changes, realpathSync(live), lstatSync(live).isSymbolicLink()], [[], first, true])
  for (const label of ['v2', 'v3', 'v4', 'v5']) {
    const [before, old] = [realpathSync(live), tree(live)]
    write(root, edition(label))
    await push(root)
    t.equal((await swap(live)).transferred.files, 3)
    t.strictSame([tree(live), tree(before), statSync(join(live, 'same')).ino], [edition(label), old, ino])
  }
  t.equal(readdirSync(join(parent, '.live.sheaf/trees')).length, 3)

  write(live, { same: 'edited in place', upload: 'mine' })
  t.strictSame(await refusal(swap(live, { at: 1 })), ['conflict', 'same', 'upload'])
  await swap(live, { at: 1, force: true })
  t.strictSame(tree(live), edition('v1'))
})

t.test('a swap that is killed leaves the old tree or the new one', async (t) => {
  const { folder, push, swap, id } = scene(t, app)
  const root = await folder(edition('v0'))
  const live = join(await folder(), 'live')
  await push(root)
  await swap(live)
  // Four files are moved in, and the fifth rename is the switch.
  for (const [renames, isSwitched] of [
    [2, false],
    [4, false],
    [5, true],
  ]) {
    const old = tree(live)
    write(root, edition(`v${renames}`))
    await push(root)
    const killing = [SHEAF[0], '--import', import.meta.resolve('./die-at-rename.mjs'), ...SHEAF.slice(1)]
    t.equal(
      (await run([...killing, 'pull', id, live, '--swap'], { env: { ...env, RENAMES: String(renames) } })).code,
      'SIGKILL',
    )
    t.strictSame(tree(live), isSwitched ? tree(root) : old)
    await swap(live)
    t.strictSame(tree(live), tree(root))
  }
})

t.test('--watch follows the feed, outlasts a version that it cannot pull, and stops on a signal', async (t) => {
  const { folder, push, id, collection } = scene(t, app)
  const root = await folder(edition('v1'))
  const live = join(await folder(), 'live')
  await push(root)
  const child = spawn(SHEAF[0], [...SHEAF.slice(1), 'pull', id, live, '--swap', '--watch', '--quiet'], { env })
  t.teardown(() => child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of Object.keys(output))
    child[name].on('data', (chunk) => {
      output[name] += chunk
    })
  const shows = (label) => until(label, () => existsSync(live) && tree(live)['d/1'] === `${label} 1`)
  await shows('v1')
  await collection.upload('.sheaf/x', 'x')
  await until('it is refused', () => output.stderr.includes('reserved'))
  await collection.remove({ name: '.sheaf/x' })
  write(root, edition('v2'))
  await push(root)
  await shows('v2')
  child.kill('SIGTERM')
  t.strictSame([await once(child, 'exit'), output.stdout], [[0, null], ''])
})
