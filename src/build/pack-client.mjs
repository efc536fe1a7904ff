// Makes the tarball of sheaf-client from a finished build, in the folder that is given or else in the checkout.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { build } from 'esbuild'
import { clientBundle, commandsBundle, editorBundle } from './bundles.mjs'
import { notices } from './notices.mjs'
import { inRoot, root, run } from './project.mjs'

const { version, engines, exports, bin } = JSON.parse(readFileSync(inRoot('package.json'), 'utf8'))
const manifest = {
  name: 'sheaf-client',
  version,
  description: "Sheaf's client, editor and commands, without the server",
  private: true,
  type: 'module',
  engines,
  bin: { ...bin, 'sheaf-client': bin.sheaf },
  exports: { '.': exports['./client'], './editor': exports['./editor'], './package.json': './package.json' },
  // For tools that do not read `exports`.
  main: exports['./client'].require,
  types: exports['./client'].types.require,
  typesVersions: { '*': { editor: [exports['./editor'].types] } },
}

const destination = resolve(process.argv[2] ?? root)
const folder = mkdtempSync(join(tmpdir(), 'sheaf-client-'))
try {
  const dist = join(folder, 'dist')
  for (const path of ['cjs', 'editor', 'client/index.d.ts'])
    cpSync(inRoot('dist', path), join(dist, path), { recursive: true })
  const bundles = [clientBundle(dist, 'esm'), editorBundle(dist), commandsBundle(dist, 'cli/client-main.ts')]
  const results = await Promise.all(bundles.map((options) => build(options)))
  writeFileSync(join(folder, 'THIRD-PARTY-NOTICES.txt'), notices(results))
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
  cpSync(inRoot('src/build/client-readme.md'), join(folder, 'README.md'))
  mkdirSync(destination, { recursive: true })
  run('npm', ['pack', folder, '--pack-destination', destination, '--loglevel=warn'])
} finally {
  rmSync(folder, { recursive: true, force: true })
}
