import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ROOT, run } from '../support/process.js'

const PROGRAM = `import { ConflictError, Sheaf } from 'sheaf/client'
const sheaf = new Sheaf({ url: URL_AND_KEY })
await sheaf.collection('installed').put()
const draft = await sheaf.collection('installed').edit()
draft.add(new File(['hello'], 'a.txt'), { meta: { caption: 'Dawn' } })
try {
  const { results } = await draft.commit()
  console.log(results[0]?.link?.name)
} catch (error) {
  if (error instanceof ConflictError) console.log(error.conflicts[0]?.entry?.name)
  throw error
}
`

/** Each must be an error, which it would not be if a type had decayed to `any`. */
const MISUSES = [
  'draft.add(1)',
  "sheaf.keys.create({ name: 'k', access: 'everything' })",
  "sheaf.collection('c').patch([{ op: 'shuffle' }])",
  "void (await sheaf.files.get('id')).size.toUpperCase()",
  "void (await sheaf.collection('c').get()).colour",
  "void (await sheaf.batches.get('id')).results[0]?.colour",
  "void (await sheaf.collection('c').read()).links[0]?.details.size",
  "void (await sheaf.collection('c').read({ expand: true, version: 1 })).links[0]?.details.size",
  "draft.setMeta(0, ['list'])",
  "draft.setMeta(0, 'text')",
  ...[
    "{ op: 'move', path: '/0' }",
    "{ op: 'copy', from: '/0' }",
    "{ op: 'add', path: '/-' }",
    "{ op: 'add', value: { file: 'id' } }",
    "{ op: 'replace', path: '/0' }",
    "{ op: 'test', path: '/0' }",
    "{ op: 'remove' }",
  ].map((operation) => `sheaf.collection('c').patch([${operation}])`),
]

/** Each must compile. */
const USES = `import type { JsonObject, Link, Operation, Snapshot } from 'sheaf/client'
interface Photo { caption: string; place?: { name: string } }
declare const photo: Photo
declare const either: 'add' | 'replace'
const trip = sheaf.collection('trip')
draft.add(new Float32Array(2), { meta: photo })
draft.replace(0, new ArrayBuffer(2))
draft.setMeta(0, photo)
draft.updateMeta(0, photo)
trip.put({ meta: photo })
trip.update({ meta: photo })
trip.update({ meta: null })
trip.append(['id', { file: 'id', meta: photo }])
trip.read({ meta: photo })
trip.patch([{ op: 'add', value: 'https://example.com/files/id' }, { op: either, path: '/0/meta', value: photo }])
trip.patch([{ op: 'move', from: '/0', path: '/-' }, { op: 'remove', path: '/0' }, { op: 'test', path: '/0', value: null }])
trip.patch((await trip.changes(1)).patch)
draft.toPatch().map(({ op, path, from, value }: Operation) => [op, path, from, value])
const snapshot: Snapshot = await trip.read({ expand: true })
trip.replace(snapshot.links)
snapshot.links.map((link: Link): JsonObject => link.meta)
;(await trip.read({ expand: true })).links.map(({ details }): number => details.size)
for await (const { details } of trip.links({ expand: true, prefix: 'a' })) details.url.length
;(await trip.edit({ expand: true })).entries.map(({ original }) => original?.details.type)
`

const COMMON_JS = `import client = require('sheaf/client')
const sheaf: client.Sheaf = new client.Sheaf({ url: 'http://127.0.0.1' })
export const size: Promise<number> = sheaf.files.get('id').then(({ size }) => size)
// @ts-expect-error
sheaf.collection(1)
`

/** Strict TypeScript, which also checks the packages' declarations, accepts these files. */
export async function compiles(t, cwd, files, options) {
  for (const [name, text] of Object.entries(files)) await writeFile(join(cwd, name), text)
  const strict = { strict: true, skipLibCheck: false, skipDefaultLibCheck: true, noEmit: true }
  const compilerOptions = { ...strict, types: [], target: 'es2022', ...options }
  await writeFile(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: Object.keys(files) }))
  const compiled = await run([process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd })
  t.strictSame(compiled, { code: 0, stdout: '', stderr: '' }, `${Object.keys(files)} with ${options.module}`)
}

export async function manualExamples() {
  const page = await readFile(join(ROOT, 'docs/client.md'), 'utf8')
  return [...page.matchAll(/^```js\n(.*?)^```/gms)].map(([, block]) => block).join('\n')
}

/** Uses and misuses of the client, as a module and as CommonJS. */
export function typedPrograms(specifier) {
  const misuses = MISUSES.map((line) => `// @ts-expect-error\n${line}\n`).join('')
  const module = PROGRAM.replace('URL_AND_KEY', "''") + USES + misuses
  const importing = (text) => text.replaceAll('sheaf/client', specifier)
  return { 'typed.mts': importing(module), 'typed.cts': importing(COMMON_JS) }
}

/** `cwd` is a project that has installed the package. */
export async function usesClient(t, cwd, { url, key }, specifier = 'sheaf/client') {
  const program = PROGRAM.replace('URL_AND_KEY', `'${url}', key: '${key}'`).replace('sheaf/client', specifier)
  await writeFile(join(cwd, 'plain.mjs'), program)
  t.strictSame(await run([process.execPath, 'plain.mjs'], { cwd }), { code: 0, stdout: 'a.txt\n', stderr: '' })
  // Unlike nodenext, node16 lets no CommonJS file require a module.
  await compiles(t, cwd, typedPrograms(specifier), { module: 'node16' })
}
