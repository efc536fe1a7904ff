import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'

const SERVER = ['patch', 'db', 'storage', 'keys', 'files', 'batches', 'collections', 'http']
const MAY_IMPORT = {
  ...Object.fromEntries(SERVER.map((folder, index) => [folder, SERVER.slice(0, index + 1)])),
  operations: [...SERVER.slice(0, -1), 'operations'],
  client: ['patch', 'client'],
  sync: ['patch', 'client', 'sync'],
  console: ['patch', 'client', 'console'],
}

const root = new URL('../src/', import.meta.url)
const sources = readdirSync(root, { recursive: true })
  .filter((path) => /\.tsx?$/.test(path))
  .map((path) => ({ path, folder: path.split('/')[0], text: readFileSync(new URL(path, root), 'utf8') }))
const offenders = (isWrong) => sources.filter(isWrong).map(({ path }) => path)

t.test('imports go one way', async (t) => {
  const wrong = sources.flatMap(({ path, folder, text }) =>
    [...text.matchAll(/^(?:import|export) (?!type)[^'=(]* from '(\.[^']+)'/gm)]
      .map(([, specifier]) => join(dirname(path), specifier))
      .filter((target) => target.includes('/') && MAY_IMPORT[folder]?.includes(target.split('/')[0]) === false)
      .map((target) => `${path} -> ${target}`),
  )
  t.strictSame(wrong, [])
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
    offenders(({ text }) => /(insert into|update) links\b/.test(text)),
    ['collections/commit/write-links.ts'],
    'one writer',
  )
})
