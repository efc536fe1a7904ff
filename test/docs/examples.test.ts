import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parseEnv } from 'node:util'
import t from 'tap'
import { readDatabaseUrl } from '../../src/db/url.js'
import { readSettings } from '../../src/server/settings.js'
import { run, SHEAF, serve, tempFolder } from '../support/process.js'
import { names } from '../support/state.js'
import { examplesFor } from './manual.js'

const examples = examplesFor('test/docs/examples.test.ts')
const scripts = examples.filter(({ language }) => language === 'sh')

const cwd = await tempFolder(t)
const sheaf = await serve(t, { SHEAF_DATA_DIR: join(cwd, 'sheaf-data') })

/** Runs a page's shell blocks as one script, which stops at the first HTTP error. */
async function runExamples(t, page, env) {
  const strict = `set -eo pipefail
curl() { command curl -sS --fail-with-body "$@"; }
npx() { "$@"; }
sheaf() { if [[ $* == *--watch ]]; then local run=exec; fi; $run ${SHEAF.map((word) => `'${word}'`).join(' ')} "$@"; }
`
  const blocks = scripts.filter((block) => block.page === page).map(({ code }) => code)
  const script = strict + blocks.join('\n').replaceAll('http://127.0.0.1:3000', sheaf.url)
  const { code, stdout, stderr } = await run(['bash', '-c', script], { cwd, env })
  t.equal(code, 0, 'every command succeeds', { stdout, stderr })
}

t.test("the README's commands do the main job, in an empty folder", async (t) => {
  await runExamples(t, 'README.md', {})
  const links = await sheaf.document('trip')
  t.strictSame(names(links).slice(0, 2), ['three.txt', 'one.txt'])
  t.strictSame(links[1].meta, { caption: 'Read me first' })
  t.equal((await sheaf.get(`/files/${links[1].file}/content`)).text, 'one\n')
  t.strictSame((await sheaf.get('/files?q=two.txt')).body, [], 'the removed file is deleted')
  t.equal(await readFile(join(cwd, 'letters-copy/hello.txt'), 'utf8'), 'Hello\n')
})

t.test('the start message names the console, and where its key is', async (t) => {
  const [, address] = /Console +(\S+)/.exec(sheaf.output.stdout)
  t.match((await fetch(address)).headers.get('content-type'), 'text/html')
  t.match(sheaf.output.stdout, join(sheaf.dataDir, 'admin-key'))
})

for (const page of new Set(scripts.map(({ page }) => page)))
  if (page !== 'README.md') t.test(page, (t) => runExamples(t, page, { SHEAF_URL: sheaf.url, SHEAF_KEY: sheaf.key }))

t.test('the settings in the manual are ones that Sheaf reads, with values that it takes', async (t) => {
  for (const { code } of examples.filter(({ language }) => language === 'ini')) {
    const env = parseEnv(code)
    // The SDK reads its own.
    for (const name of Object.keys(env).filter((name) => !name.startsWith('AWS_')))
      t.strictNotSame(readSettings(env), readSettings({ ...env, [name]: undefined }), `${name} has an effect`)
    t.doesNotThrow(() => readDatabaseUrl(env.DATABASE_URL), env.DATABASE_URL)
  }
})
