// Bundles the client, the editor and the console for browsers. Run it by itself to rebuild only those.
import { build } from 'esbuild'
import { inRoot } from './project.mjs'

const shared = {
  absWorkingDir: inRoot('src'),
  outdir: inRoot('dist/console'),
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox120', 'safari17.5'],
}
await Promise.all([
  build({
    ...shared,
    entryPoints: { client: 'client/index.ts', editor: 'editor/served.ts', app: 'console/main.tsx' },
    format: 'esm',
    loader: { '.css': 'text' },
  }),
  // `sheaf/editor`. An application's own build minifies it.
  build({
    ...shared,
    entryPoints: ['editor/index.ts'],
    outdir: inRoot('dist/editor'),
    minify: false,
    format: 'esm',
    loader: { '.css': 'text' },
  }),
  build({ ...shared, entryPoints: { app: 'console/app.css', icon: 'console/icon.svg' }, loader: { '.svg': 'copy' } }),
])
