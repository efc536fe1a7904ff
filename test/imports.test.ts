import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'

const SERVER = [
  'common',
  'patch',
  'db',
  'storage',
  'webhooks',
  'keys',
  'files',
  'batches',
  'collections',
  'http',
  'server',
]
const PORTABLE = ['common', 'patch', 'client']
const MAY_IMPORT = {
  ...Object.fromEntries(SERVER.map((folder, index) => [folder, SERVER.slice(0, index + 1)])),
  backup: [...SERVER.slice(0, SERVER.indexOf('http')), 'backup'],
  client: PORTABLE,
  sync: [...PORTABLE, 'sync'],
  editor: [...PORTABLE, 'editor'],
  console: [...PORTABLE, 'editor', 'console'],
  cli: [...SERVER, 'backup', 'client', 'sync', 'cli'],
}
/** These may not even borrow a type from a folder that they cannot import. */
const SELF_CONTAINED = ['common', 'patch', 'db', 'storage']

const root = new URL('../src/', import.meta.url)
const paths = readdirSync(root, { recursive: true }).filter((path) => /\.tsx?$/.test(path))
const sources = paths.map((path) => {
  const text = readFileSync(new URL(path, root), 'utf8')
  const imports = [...text.matchAll(/^(?:import|export) (type )?[^'=(]* from '(\.[^']+)\.js'/gm)].map((found) => {
    const stem = join(dirname(path), found[2])
    return { isType: Boolean(found[1]), target: paths.includes(`${stem}.ts`) ? `${stem}.ts` : `${stem}.tsx` }
  })
  return { path, folder: path.split('/')[0], text, imports }
})
const byPath = new Map(sources.map((source) => [source.path, source]))
const offenders = (isWrong) => sources.filter(isWrong).map(({ path }) => path)

function circlesIn(importsOf, starts) {
  const seen = new Set()
  const visit = (path, trail) => {
    if (trail.includes(path)) return [[...trail.slice(trail.indexOf(path)), path].join(' -> ')]
    if (seen.has(path)) return []
    seen.add(path)
    return importsOf(path).flatMap((target) => visit(target, [...trail, path]))
  }
  return starts.flatMap((path) => visit(path, []))
}

t.test('imports go one way', async (t) => {
  const wrong = sources.flatMap(({ path, folder, imports }) =>
    imports
      .filter(({ isType }) => !isType || SELF_CONTAINED.includes(folder))
      .filter(({ target }) => !MAY_IMPORT[folder]?.includes(target.split('/')[0]))
      .map(({ target }) => `${path} -> ${target}`),
  )
  t.strictSame(wrong, [])
  t.strictSame(
    offenders(({ path }) => !path.includes('/')),
    [],
    'every file has a folder',
  )
})

t.test('no import leads back to its own file, not even one of types', async (t) => {
  t.strictSame(
    circlesIn((path) => byPath.get(path).imports.map(({ target }) => target), paths),
    [],
  )
  t.strictSame(
    circlesIn((name) => ({ a: ['b'], b: ['a'] })[name], ['a']),
    ['a -> b -> a'],
    'one would be found',
  )
})

t.test('each concern stays in its folder', async (t) => {
  t.strictSame(
    offenders(({ folder, text }) => ['patch', 'client'].includes(folder) && text.includes("from 'node:")),
    [],
    'patch/ and client/ run anywhere',
  )
  t.strictSame(
    offenders(({ folder, text }) => folder === 'http' && /\bsql(<.*>)?`|\.orm\b/.test(text)),
    [],
    'no SQL in http/',
  )
  t.strictSame(
    offenders(({ folder, text }) => folder !== 'http' && text.includes("from 'fastify'")),
    [],
    'no Fastify elsewhere',
  )
  t.strictSame(
    offenders(({ text }) => /\binto\(\s*links\b|update \$\{links\}|\.(insert|update)\(links\)/.test(text)),
    ['collections/commit/write-links.ts'],
    'one writer',
  )
})
