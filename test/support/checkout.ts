import assert from 'node:assert'
import { cp } from 'node:fs/promises'
import { join } from 'node:path'
import { form } from './http.js'
import { ROOT, run } from './process.js'

export const slow = { skip: process.env.CI !== 'true' && 'slow: runs with CI=true' }
export const asRoot = { skip: process.getuid() !== 0 && 'needs root' }

/** Runs a command that has to succeed, and returns its output. */
export async function succeed(command, options = {}) {
  const { code, stdout, stderr } = await run(command, options)
  assert.equal(code, 0, `${command.join(' ')}\n${stdout}${stderr}`)
  return stdout
}

/** What a fresh clone holds, but for the tests. */
export async function copySources(to) {
  const names = ['package.json', 'package-lock.json', 'tsconfig.json', '.gitignore', 'src', 'drizzle', 'docs']
  for (const name of names) await cp(join(ROOT, name), join(to, name), { recursive: true })
}

/** One PATCH uploads a file and links it; the file downloads; its deletion URL takes it out again. */
export async function doesMainJob(t, sheaf) {
  const id = await sheaf.collection()
  const patch = [{ op: 'add', path: '/-', value: { file: 'part:new', name: 'é한.txt' } }]
  t.equal((await sheaf.patch(id, form({ patch }, { new: ['new.txt', 'hello'] }))).status, 200)
  const [link] = await sheaf.document(id)
  t.equal(link.name, 'é한.txt')
  const { body: file } = await sheaf.get(`/files/${link.file}`)
  t.equal((await sheaf.as(undefined).get(file.url)).text, 'hello')
  t.equal((await sheaf.as(undefined).request('DELETE', file.deleteUrl)).status, 204)
  t.same(await sheaf.document(id), [])
}
