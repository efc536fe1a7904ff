import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { STATUS_OF } from '../../src/common/problems.js'
import { ROOT, run, SHEAF, serve, tempFolder } from '../support/process.js'
import { names } from '../support/state.js'

const read = (path) => readFile(join(ROOT, path), 'utf8')
const pages = (await readdir(join(ROOT, 'docs'))).filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)
const readme = await read('README.md')

const cwd = await tempFolder(t)
const sheaf = await serve(t, { SHEAF_DATA_DIR: join(cwd, 'sheaf-data') })

/** The shell blocks of a page that talk to the server. */
const examplesIn = (text) =>
  [...text.matchAll(/^```sh\n(.*?)^```/gms)]
    .map(([, block]) => block)
    .filter((block) => /SHEAF_URL|^sheaf (push|pull|ls|log|revert|upload|patch) /m.test(block))

/** Runs them as one script, which stops at the first HTTP error. */
async function runExamples(t, text, env) {
  const strict = `set -eo pipefail
curl() { command curl -sS --fail-with-body "$@"; }
sheaf() { if [[ $* == *--watch ]]; then local run=exec; fi; $run ${SHEAF.map((word) => `'${word}'`).join(' ')} "$@"; }
`
  const script = strict + examplesIn(text).join('\n').replaceAll('http://127.0.0.1:3000', sheaf.url)
  const { code, stdout, stderr } = await run(['bash', '-c', script], { cwd, env })
  t.equal(code, 0, 'every command succeeds', { stdout, stderr })
}

t.test("the README's commands do the main job, in an empty folder", async (t) => {
  await runExamples(t, readme, {})
  const links = await sheaf.document('trip')
  t.strictSame(names(links).slice(0, 2), ['three.txt', 'one.txt'])
  t.strictSame(links[1].meta, { caption: 'Read me first' })
  t.equal((await sheaf.get(`/files/${links[1].file}/content`)).text, 'one\n')
  t.strictSame((await sheaf.get('/files?q=two.txt')).body, [], 'the removed file is deleted')
})

for (const page of pages) {
  const text = await read(page)
  if (examplesIn(text).length) t.test(page, (t) => runExamples(t, text, { SHEAF_URL: sheaf.url, SHEAF_KEY: sheaf.key }))
}

t.test('the README names every page, and the manual every error code', async (t) => {
  t.strictSame(
    pages.filter((page) => !readme.includes(`(${page})`)),
    [],
  )
  const requests = await read('docs/requests.md')
  const isListed = ([code, status]) => new RegExp(`^\\| ${status} \\|.*\`${code}\``, 'm').test(requests)
  t.strictSame(
    Object.entries(STATUS_OF).filter((entry) => !isListed(entry)),
    [],
  )
})
