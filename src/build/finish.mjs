// Works on the compiler's output: bundles the commands, and gives the client its CommonJS form and its plain types.
import { writeFileSync } from 'node:fs'
import { build } from 'esbuild'
import { clientBundle, commandsBundle, serverStaysOutside } from './bundles.mjs'
import { copyDeclarations } from './declarations.mjs'
import { inRoot } from './project.mjs'

const dist = inRoot('dist')
await Promise.all([
  build(commandsBundle(dist, 'cli/main.ts', [serverStaysOutside])),
  build(clientBundle(dist, 'cjs')),
  copyDeclarations(dist, 'client/index.d.ts', inRoot('dist/cjs')),
])
writeFileSync(inRoot('dist/cjs/package.json'), '{ "type": "commonjs" }\n')
// A module can import CommonJS's types, but not the reverse. With one set, a Sheaf is the same type on both sides.
writeFileSync(inRoot('dist/client/index.d.ts'), "export * from '../cjs/client/index.js'\n")
