import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ROOT, run } from '../support/process.js'

const PROGRAM = `import { ConflictError, Sheaf } from 'sheaf/client'
const sheaf = new Sheaf({ url: URL_AND_KEY })
await sheaf.collection('installed').put()
const draft = await sheaf.collection('installed').edit()
draft.add(new File(['hello'], 'a.txt'), { meta: { caption: 'Dawn' } })
try {
  const { results } = await draft.commit()
  console.log(results[0]?.link?.name)
} catch (error) {
  if (error instanceof ConflictError) console.log(error.conflicts[0]?.entry?.name)
  throw error
}
`

/** Each must be an error, which it would not be if a type had decayed to `any`. */
const MISUSES = [
  'draft.add(1)',
  "sheaf.keys.create({ name: 'k', access: 'everything' })",
  "sheaf.collection('c').patch([{ op: 'shuffle' }])",
  "void (await sheaf.files.get('id')).size.toUpperCase()",
  "void (await sheaf.collection('c').get()).colour",
  "void (await sheaf.batches.get('id')).results[0]?.colour",
]

/** `cwd` is a project that has installed the package. */
export async function usesClient(t, cwd, { url, key }) {
  const program = PROGRAM.replace('URL_AND_KEY', `'${url}', key: '${key}'`)
  await writeFile(join(cwd, 'plain.mjs'), program)
  t.strictSame(await run([process.execPath, 'plain.mjs'], { cwd }), { code: 0, stdout: 'a.txt\n', stderr: '' })

  await writeFile(join(cwd, 'typed.mts'), program + MISUSES.map((line) => `// @ts-expect-error\n${line}\n`).join(''))
  const compilerOptions = { strict: true, skipLibCheck: false, noEmit: true, module: 'nodenext', types: [] }
  await writeFile(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['typed.mts'] }))
  const compiled = await run([process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd })
  t.strictSame(compiled, { code: 0, stdout: '', stderr: '' }, 'strict TypeScript accepts its use, and no misuse')
}
