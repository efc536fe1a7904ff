import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { startApp } from '../support/app.js'
import { ROOT, run, tempFolder } from '../support/process.js'
import { manualExamples } from './consumer.js'

t.test('the examples in the manual run, and print what their comments say', async (t) => {
  const app = await startApp(t)
  const program = await manualExamples()
  const path = join(await tempFolder(t), 'examples.mjs')
  const client = new URL('../../src/client/index.ts', import.meta.url)
  await writeFile(path, program.replace("'sheaf/client'", JSON.stringify(client)))
  const env = { SHEAF_URL: app.url, SHEAF_KEY: app.key }
  const { code, stdout, stderr } = await run([process.execPath, '--import', 'tsx', path], { cwd: ROOT, env })
  t.equal(code, 0, 'they run', { stderr })
  t.strictSame(
    stdout.split('\n').filter((line) => !/^(\d+ of \d+)?$/.test(line)),
    [...program.matchAll(/console\.log.* \/\/ (.*)/g)].map(([, printed]) => printed),
  )
  t.has(await app.document('trip'), [{ name: 'dawn.png', meta: { caption: 'First light' } }])
})
