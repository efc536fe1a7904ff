import { existsSync, readFileSync } from 'node:fs'
import t from 'tap'
import { startApp } from '../support/app.js'
import { refuses } from '../support/state.js'

const folder = new URL('../../../shared/json-patch-tests/', import.meta.url)
const skip = !existsSync(folder) && process.env.CI !== 'true' && 'json-patch-tests is not in ../shared'

/** Points an operation into the first link's `meta.doc`. Malformed pointers stay malformed. */
function relocate(operation) {
  const moved = { ...operation }
  for (const member of ['path', 'from']) {
    if (typeof moved[member] === 'string' && /^(\/|$)/.test(moved[member]))
      moved[member] = `/0/meta/doc${moved[member]}`
  }
  return moved
}

t.test('the public JSON Patch cases', { skip }, async (t) => {
  const cases = ['tests.json', 'spec_tests.json']
    .flatMap((name) => JSON.parse(readFileSync(new URL(name, folder), 'utf8')))
    .filter(({ disabled }) => !disabled)
  t.equal(cases.length, 108)
  const app = await startApp(t)
  const file = await app.upload()
  const holding = (doc) => [{ file: file.id, name: 'doc', meta: { doc } }]

  for (const [index, { doc, patch, expected, error, comment }] of cases.entries()) {
    const label = `case ${index}: ${comment ?? error ?? JSON.stringify(patch)}`
    const id = await app.collection(holding(doc))
    const send = () => app.patch(id, patch.map(relocate))
    if (error) await refuses(t, app, [400, 409], label, send)
    else t.equal((await send()).status, 200, label)
    t.strictSame(await app.document(id), holding(error ? doc : expected), `${label}: stored`)
  }
})
