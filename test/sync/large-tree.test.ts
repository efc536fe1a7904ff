import { mkdirSync, readdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { ROOT, run, SHEAF, tempFolder } from '../support/process.js'
import { sha256, tree } from './support.js'

const skip = process.env.TEST_SLOW !== 'true' && 'set TEST_SLOW=true'

t.setTimeout(900_000)
t.test('node_modules goes up as one version and comes back identical', { skip, timeout: 900_000 }, async (t) => {
  const app = await startApp(t)
  const scratch = await tempFolder(t)
  const [source, copy] = [join(scratch, 'source'), join(scratch, 'copy')]
  t.equal((await run(['cp', '-R', join(ROOT, 'node_modules'), source])).code, 0)
  async function sheaf(...args) {
    const started = performance.now()
    const env = { SHEAF_URL: app.url, SHEAF_KEY: app.key }
    const { code, stdout, stderr } = await run([...SHEAF, ...args, '--json'], { env, maxBuffer: 1 << 28 })
    t.equal(code, 0, stderr)
    const result = JSON.parse(stdout)
    const seconds = ((performance.now() - started) / 1000).toFixed(1)
    t.comment(`${args[0]}: ${seconds} s, ${result.changes.length} changes, ${JSON.stringify(result.transferred)}`)
    return result
  }
  const files = tree(source, sha256)
  t.ok(Object.keys(files).length > 10_000)
  t.match(await sheaf('push', source, 'modules'), { version: 1 })
  t.match(await sheaf('push', source, 'modules'), { version: 1, hashed: 0 })
  await sheaf('pull', 'modules', copy)
  t.strictSame(tree(copy, sha256), files)
  t.match(await sheaf('push', copy, 'modules'), { version: 1, hashed: 0 })

  const entries = readdirSync(copy).filter((name) => name !== '.sheaf')
  mkdirSync(join(copy, 'moved'))
  for (const name of entries) renameSync(join(copy, name), join(copy, 'moved', name))
  t.match(await sheaf('push', copy, 'modules', '--delete'), { version: 2, transferred: { files: 0 } })
})
