import { createHash } from 'node:crypto'
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inRoot, run } from './project.mjs'

const STAMP = inRoot('dist', '.source-hash')

/** Content, not times: git sets a file's time to whenever it wrote the file. */
function sourceHash() {
  const sources = readdirSync(inRoot('src'), { recursive: true }).map((name) => join('src', name))
  const hash = createHash('sha256')
  for (const name of ['package.json', 'package-lock.json', 'tsconfig.json', ...sources.sort()]) {
    if (statSync(inRoot(name)).isFile()) hash.update(`\0${name}\0`).update(readFileSync(inRoot(name)))
  }
  return hash.digest('hex')
}

export const isBuilt = () => existsSync(STAMP) && readFileSync(STAMP, 'utf8') === sourceHash()

/** Every step that makes dist/ belongs here. Types are checked apart, by `npm run typecheck`. */
export function build() {
  console.error('Building...')
  const hash = sourceHash()
  rmSync(inRoot('dist'), { recursive: true, force: true })
  for (const project of ['tsconfig.json', 'src/editor/tsconfig.types.json'])
    run(process.execPath, [inRoot('node_modules/typescript/bin/tsc'), '--noCheck', '--project', project])
  for (const step of ['bundle.mjs', 'finish.mjs']) run(process.execPath, [inRoot('src/build', step)])
  chmodSync(inRoot('dist/cli/main.js'), 0o755)
  writeFileSync(STAMP, hash)
}
