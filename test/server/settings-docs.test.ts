import { readFileSync } from 'node:fs'
import t from 'tap'
import { readSettings } from '../../src/server/settings.js'

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')
const rows = [...read('docs/settings.md').matchAll(/^\| `([A-Z][A-Z0-9_]+)` \| (.*?) \|/gm)]

t.test('every setting has a row in docs/settings.md, and every row is a setting', async (t) => {
  const named = [...read('src/server/settings.ts').matchAll(/'(SHEAF_[A-Z0-9_]+)'/g)].map(([, name]) => name)
  const asked = new Set(named)
  readSettings(new Proxy({}, { get: (_, name) => void asked.add(name) }))
  t.same(rows.map(([, name]) => name).sort(), [...asked].sort())
})

t.test('the documented defaults are the real ones', async (t) => {
  for (const [, name, fallback] of rows) {
    const literal = /^`([^`]+)`$/.exec(fallback)?.[1]
    if (literal) t.same(readSettings({ [name]: literal }), readSettings({}), name)
  }
})
