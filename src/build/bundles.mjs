// How esbuild makes each part that the packages `sheaf` and `sheaf-client` share.
import { inRoot } from './project.mjs'

const BUNDLE = { absWorkingDir: inRoot('src'), bundle: true, metafile: true }

export const FOR_BROWSERS = { ...BUNDLE, target: ['chrome123', 'firefox120', 'safari17.5'] }

/** Not minified: an application's own build does that. */
export const editorBundle = (dist) => ({
  ...FOR_BROWSERS,
  entryPoints: ['editor/index.ts'],
  outdir: `${dist}/editor`,
  format: 'esm',
  loader: { '.css': 'text' },
})

export const clientBundle = (dist, format) => ({
  ...FOR_BROWSERS,
  entryPoints: ['client/index.ts'],
  outdir: `${dist}/${format === 'cjs' ? 'cjs/client' : 'client'}`,
  format,
})

/** The server's commands run from the compiler's output. Both sides must see one class `Problem`. */
export const serverStaysOutside = {
  name: 'server-stays-outside',
  setup(build) {
    build.onResolve({ filter: /^\./ }, ({ path, kind, importer }) => {
      if (kind === 'dynamic-import' && importer === inRoot('src/cli/main.ts')) return { path, external: true }
      if (path.endsWith('/problems.js')) return { path: '../common/problems.js', external: true }
    })
  },
}

/** A few files start far sooner than a hundred. Each import() becomes a file, so a command loads only its own code. */
export const commandsBundle = (dist, entry, plugins = []) => ({
  ...BUNDLE,
  entryPoints: { main: entry },
  outdir: `${dist}/cli`,
  platform: 'node',
  target: 'node20.19',
  format: 'esm',
  splitting: true,
  plugins,
  // For the CommonJS libraries in it.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
})
