import { cp, mkdir, readdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { compiles, manualExamples, typedPrograms, usesClient } from '../client/consumer.js'
import { startApp } from '../support/app.js'
import { succeed } from '../support/checkout.js'
import { ROOT, run, tempFolder } from '../support/process.js'

const app = await startApp(t)
const [cwd, packed] = [await tempFolder(t), await tempFolder(t)]
const installed = join(cwd, 'node_modules/sheaf-client')
// Not through npm, whose step before it could rebuild dist/ under the other tests.
await succeed([process.execPath, join(ROOT, 'src/build/pack-client.mjs'), packed])
await writeFile(join(cwd, 'package.json'), '{}')
const [tarball] = await readdir(packed)
const offline = ['--offline', '--cache', join(packed, 'empty-cache'), '--no-audit', '--no-fund']
await succeed(['npm', 'install', ...offline, '--engine-strict', join(packed, tarball)], { cwd })

const env = { SHEAF_URL: app.url, SHEAF_KEY: app.key }
const command = (name, ...args) => [join(cwd, 'node_modules/.bin', name), ...args]
const sheaf = (...args) => succeed(command('sheaf', ...args), { cwd, env })

t.test('it is one small package, with the licences of what is in it', async (t) => {
  const { packages } = JSON.parse(await readFile(join(cwd, 'package-lock.json'), 'utf8'))
  t.strictSame(Object.keys(packages), ['', 'node_modules/sheaf-client'])
  let size = 0
  for (const path of await readdir(installed, { recursive: true })) size += (await stat(join(installed, path))).size
  t.ok(size < 2_000_000, `${size} bytes`)
  const notices = await readFile(join(installed, 'THIRD-PARTY-NOTICES.txt'), 'utf8')
  for (const name of ['commander', 'fast-json-patch', 'ignore', 'preact'])
    t.match(notices, new RegExp(`^${name} \\d.*\\n\\n[^]{0,200}Copyright`, 'm'))
  t.notMatch(notices, /^(fastify|postgres|ajv|drizzle-orm|@sinclair\/typebox) \d/m)
})

t.test('the client works as a module, and is typed', async (t) => {
  await usesClient(t, cwd, app, 'sheaf-client')
  t.match(await readFile(join(installed, 'dist/cjs/http/schemas/link.d.ts'), 'utf8'), /In bytes\. \*\/\s+size: number/)
})

/** Node's own `require` loads the module. The flag stands for the tools whose `require` cannot. */
async function requires(t, cwd, specifier) {
  const script = `const { Sheaf, SheafError } = require('${specifier}')
    new Sheaf({ url: process.env.SHEAF_URL, key: process.env.SHEAF_KEY }).collection('none').get()
      .catch((error) => console.log(error instanceof SheafError, error.code))`
  const flags = ['--no-experimental-require-module', '--eval']
  t.equal(await succeed([process.execPath, ...flags, script], { cwd, env }), 'true collection_not_found\n')
}

t.test('it works as CommonJS, with the same classes', async (t) => {
  await requires(t, cwd, 'sheaf-client')
  const script = "import('sheaf-client').then(({ Sheaf }) => console.log(Sheaf === require('sheaf-client').Sheaf))"
  t.strictSame(await run([process.execPath, '--eval', script], { cwd }), { code: 0, stdout: 'true\n', stderr: '' })
})

t.test('the editor can be imported in Node, and is typed for a bundler', async (t) => {
  const script = "import('sheaf-client/editor').then(({ SheafEditor }) => console.log(typeof SheafEditor))"
  t.equal(await succeed([process.execPath, '--eval', script], { cwd }), 'function\n')
  const editor = `import type { StagedEdit } from 'sheaf-client'
    import 'sheaf-client/editor'
    export const staged: StagedEdit | undefined = await document.createElement('sheaf-editor').stage()
    // @ts-expect-error
    staged?.colour`
  const files = { 'editor.ts': editor, 'client.ts': typedPrograms('sheaf-client')['typed.mts'] }
  await compiles(t, cwd, files, { module: 'esnext', moduleResolution: 'bundler' })
})

t.test("the manual's examples are strict TypeScript, in a project with no DOM", async (t) => {
  const files = { 'manual.mts': (await manualExamples()).replace('sheaf/client', 'sheaf-client') }
  const node = { lib: ['es2022'], types: ['node'], typeRoots: [join(ROOT, 'node_modules/@types')] }
  await compiles(t, cwd, files, { module: 'nodenext', noUncheckedIndexedAccess: true, ...node })
})

t.test('sheaf/client has the same CommonJS and types, even for the oldest resolution', async (t) => {
  const cwd = await tempFolder(t)
  for (const path of ['package.json', 'dist/cjs'])
    await cp(join(ROOT, path), join(cwd, 'node_modules/sheaf', path), { recursive: true })
  await requires(t, cwd, 'sheaf/client')
  await compiles(t, cwd, { 'old.ts': typedPrograms('sheaf/client')['typed.cts'] }, { module: 'commonjs' })
})

t.test('its commands work', async (t) => {
  await mkdir(join(cwd, 'site/css'), { recursive: true })
  await writeFile(join(cwd, 'site/css/a.css'), 'p {}')
  await sheaf('push', 'site', 'site')
  await succeed(command('sheaf-client', 'pull', 'site', 'copy'), { cwd, env })
  t.equal(await readFile(join(cwd, 'copy/css/a.css'), 'utf8'), 'p {}')
  await writeFile(join(cwd, 'patch.json'), '[{ "op": "replace", "path": "/0/name", "value": "b.css" }]')
  await sheaf('patch', 'site', 'patch.json')
  t.match(await sheaf('ls', 'site'), 'b.css')
  t.match(await sheaf('keys', 'create', 'deploy', '--access', 'read'), /^\S+\n$/)
  const { version } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8'))
  t.equal(await sheaf('--version'), `${version}\n`)
})

t.test("each of the server's other commands says where to get it", async (t) => {
  const listed = (help) => help.split('Commands:')[1].match(/(?<=^ {2})[a-z]+/gm)
  const here = listed(await sheaf('--help'))
  const all = listed(await succeed([process.execPath, join(ROOT, 'dist/cli/main.js'), '--help']))
  const missing = all.filter((name) => !here.includes(name))
  t.ok(missing.includes('serve'))
  for (const name of missing)
    t.match(await run(command('sheaf', name, 'folder', '--json'), { cwd }), { code: 2, stderr: 'the package "sheaf"' })
})
