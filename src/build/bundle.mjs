// Bundles the client, the editor and the console for browsers. Run it by itself to rebuild only those.
import { build } from 'esbuild'
import { editorBundle, FOR_BROWSERS } from './bundles.mjs'
import { inRoot } from './project.mjs'

const served = { ...FOR_BROWSERS, outdir: inRoot('dist/console'), minify: true }
await Promise.all([
  build({
    ...served,
    entryPoints: { client: 'client/index.ts', editor: 'editor/served.ts', app: 'console/main.tsx' },
    format: 'esm',
    loader: { '.css': 'text' },
  }),
  build(editorBundle(inRoot('dist'))),
  build({ ...served, entryPoints: { app: 'console/app.css', icon: 'console/icon.svg' }, loader: { '.svg': 'copy' } }),
])
