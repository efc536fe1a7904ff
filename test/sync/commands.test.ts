import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { startApp } from '../support/app.js'
import { run, SHEAF } from '../support/process.js'
import { until } from '../support/until.js'
import { refusal, scene, sha256, tree, write } from './support.js'

const app = await startApp(t)
const env = { SHEAF_URL: app.url, SHEAF_KEY: app.key }
const edition = (label, count) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`d${n % 3}/${n}`, `${label} ${n}`]))

t.test('prints results, and exits with 3 on a conflict', async (t) => {
  const { folder, id } = scene(t, app)
  const [first, second] = [await folder({ a: '1', x: '' }), await folder({ a: '2' })]
  const pushed = await run([...SHEAF, 'push', first, id, '--json', '--exclude', 'x'], { env })
  t.match(JSON.parse(pushed.stdout), { version: 1, changes: { length: 1 } })
  t.match(await run([...SHEAF, 'push', second, id], { env }), { code: 3, stderr: /a: differs/ })
  t.match(await run([...SHEAF, 'pull', id, second], { env }), { code: 3, stdout: /conflict a: differs/ })
})

t.test('says in one line what it drops, and asks only on a terminal', async (t) => {
  const { folder, id } = scene(t, app)
  const root = await folder({ '.env': id, run: '' })
  chmodSync(join(root, 'run'), 0o755)
  mkdirSync(join(root, 'empty'))
  for (let n = 0; n < 82; n++) symlinkSync('run', join(root, `link${n}`))
  const command = [...SHEAF, 'push', root, id].map((word) => `'${word}'`).join(' ')
  if (process.platform === 'linux') {
    const asked = await run(['bash', '-c', 'echo n | script -qec "$0" /dev/null', command], { env })
    t.match(asked, { code: 1, stdout: /"\.env".*Go on\?.*Stopped/s })
  }
  const { code, stdout, stderr } = await run([...SHEAF, 'push', root, id], { env })
  t.strictSame([code, stdout.trim().split('\n').length], [0, 3])
  t.match(
    stderr,
    /^sheaf: These would be public.*\nsheaf: Not synced: 82 symlinks, 1 empty folder, the executable bit of 1 file\. --archive keeps them\.\n$/,
  )
})

t.test('a push killed at any moment leaves the old version or the new one', async (t) => {
  const { folder, id, push, collection } = scene(t, app)
  const root = await folder(edition(id, 150))
  const hashes = async () =>
    Object.fromEntries((await collection.read({ expand: true })).links.map((link) => [link.name, link.details.sha256]))
  const started = performance.now()
  await push(root)
  const duration = performance.now() - started
  for (const [round, percent] of fc.sample(fc.noBias(fc.nat(150)), { seed: 6, numRuns: 6 }).entries()) {
    const old = await hashes()
    write(root, edition(`${id} ${round}`, 150))
    const child = spawn(SHEAF[0], [...SHEAF.slice(1), 'push', root, id], { env, stdio: 'ignore' })
    const exited = once(child, 'exit')
    await until(
      'the folder is locked',
      () => child.exitCode !== null || readdirSync(join(root, '.sheaf')).some((name) => /^lock/.test(name)),
    )
    await sleep((duration * percent) / 100)
    child.kill('SIGKILL')
    await exited
    const left = await hashes()
    t.ok(isDeepStrictEqual(left, old) || isDeepStrictEqual(left, tree(root, sha256)), `killed at ${percent}%`)
    write(root, { 'd0/0': `edited after ${round}` })
    await push(root)
    t.strictSame(await hashes(), tree(root, sha256))
  }
})

t.test('a pull killed half way finishes on the next run, and a push in between does no harm', async (t) => {
  const { folder, id, push, pull, contents } = scene(t, app)
  const [theirs, mine] = [await folder(edition('old', 6)), await folder()]
  await push(theirs)
  await pull(mine)
  write(theirs, edition('new', 9))
  await push(theirs)
  const killing = [SHEAF[0], '--import', import.meta.resolve('./die-at-rename.mjs'), ...SHEAF.slice(1)]
  t.equal((await run([...killing, 'pull', id, mine], { env })).code, 'SIGKILL')
  const moved = Object.entries(tree(mine)).flatMap(([name, text]) => (text.startsWith('new') ? [name] : []))
  t.equal(moved.length, 3)

  write(mine, { [moved[0]]: 'mine' })
  write(theirs, { [moved[1]]: 'newer' })
  await push(theirs)
  t.strictSame(await refusal(push(mine, { force: true })), ['refused'])
  await push(mine, { delete: true })
  const expected = { ...tree(theirs), [moved[0]]: 'mine' }
  t.strictSame(await contents(), expected)
  const { conflicts, transferred } = await pull(mine)
  t.strictSame([conflicts, transferred.files, tree(mine)], [[], 1, expected])
})
