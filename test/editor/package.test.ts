import { execFile } from 'node:child_process'
import { cp, mkdir, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'
import { ROOT, tempFolder } from '../support/process.js'

/** A project with a copy of the package, which so cannot reach this checkout's development tools. */
async function project(t, packages = []) {
  const cwd = await tempFolder(t)
  for (const path of ['package.json', 'dist'])
    await cp(join(ROOT, path), join(cwd, 'node_modules/sheaf', path), { recursive: true })
  await mkdir(join(cwd, 'node_modules/@types'))
  for (const name of packages) await symlink(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name))
  await writeFile(join(cwd, 'package.json'), '{"type":"module"}')
  return cwd
}

const node = (cwd, ...args) =>
  new Promise((resolve) =>
    execFile(process.execPath, args, { cwd }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    ),
  )

async function typeChecks(t, packages, source, options) {
  const cwd = await project(t, packages)
  const strict = { strict: true, skipLibCheck: false, skipDefaultLibCheck: true, noEmit: true }
  const compilerOptions = { ...strict, types: [], target: 'ES2022', lib: ['ES2022', 'DOM'], ...options }
  await writeFile(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  await writeFile(join(cwd, 'main.tsx'), source)
  t.strictSame(await node(cwd, join(ROOT, 'node_modules/typescript/bin/tsc')), { code: 0, output: '' })
}

t.test('a server can import it, and a bundler keeps its definition', async (t) => {
  const cwd = await project(t)
  const script = `const { SheafEditor, englishTexts } = await import('sheaf/editor')
    console.log(typeof SheafEditor, englishTexts.addFiles, typeof HTMLElement, typeof customElements)`
  t.strictSame(await node(cwd, '--input-type=module', '--eval', script), {
    code: 0,
    output: 'function Add files undefined undefined\n',
  })
  const stdin = { contents: "import 'sheaf/editor'", resolveDir: cwd }
  const { outputFiles, warnings } = await build({ stdin, bundle: true, minify: true, write: false })
  t.ok(outputFiles[0].text.includes('customElements.define("sheaf-editor"'))
  t.strictSame(warnings, [])
})

t.test('its types need no framework', (t) =>
  typeChecks(
    t,
    [],
    `import type { StagedEdit } from 'sheaf/client'
    import { type EditorTexts, SheafEditor } from 'sheaf/editor'
    const editor: SheafEditor = document.createElement('sheaf-editor')
    editor.apiKey = async () => 'key'
    editor.texts = { addFiles: 'Ajouter', 'field:caption': 'Légende' } satisfies EditorTexts
    export const staged: StagedEdit | undefined = await editor.stage()
    editor.addEventListener('sheaf-stage', (event) => event.detail.id.length)
    document.addEventListener('sheaf-change', (event) => event.detail.dirty satisfies boolean)
    // @ts-expect-error
    SheafEditor.texts = { noSuchText: '' }
    // @ts-expect-error
    editor.addEventListener('sheaf-load', (event) => event.detail.id)`,
    { module: 'NodeNext' },
  ),
)

for (const [framework, types, hooks] of [
  ['react', '@types/react', 'react'],
  ['preact', 'preact', 'preact/hooks'],
])
  t.test(`it is typed in the JSX of ${framework}`, (t) =>
    typeChecks(
      t,
      [types],
      `import { useRef } from '${hooks}'
      import type { SheafEditor } from 'sheaf/editor'
      export const Field = () => (
        <p>
          <sheaf-editor ref={useRef<SheafEditor>(null)} stage name="photos" collection="c" apiKey={async () => 'key'}
            aria-label="Photos" onsheaf-stage={(event) => event.detail.id.length} />
        </p>
      )
      // @ts-expect-error
      export const noCollection = <sheaf-editor />
      // @ts-expect-error
      export const noSuchLayout = <sheaf-editor collection="c" layout="table" />`,
      { module: 'ESNext', moduleResolution: 'Bundler', jsx: 'react-jsx', jsxImportSource: framework },
    ),
  )
