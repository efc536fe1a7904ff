// Bundles the editor and the console for browsers. Run it by itself to rebuild only those.
import { build } from 'esbuild'
import { inRoot } from './project.mjs'

const shared = {
  absWorkingDir: inRoot('src/console'),
  outdir: inRoot('dist/console'),
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox120', 'safari17.5'],
}
await Promise.all([
  build({
    ...shared,
    entryPoints: { editor: 'editor/element.tsx', app: 'app/main.tsx' },
    format: 'esm',
    loader: { '.css': 'text' },
  }),
  build({ ...shared, entryPoints: { app: 'app/app.css', icon: 'icon.svg' }, loader: { '.svg': 'copy' } }),
])
