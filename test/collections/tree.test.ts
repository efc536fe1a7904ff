import fc from 'fast-check'
import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { ADMIN_KEY, startApp } from '../support/app.js'

const app = await startApp(t, { SHEAF_MAX_SEARCHED_LINKS: '4' })
const sheaf = new Sheaf({ url: app.url, key: ADMIN_KEY })
const { id: file } = await app.upload('a.txt')
async function holding(id, names) {
  const collection = sheaf.collection(id)
  await collection.put()
  await collection.replace(names.map((name) => ({ file, name })))
  return collection
}
const listed = async (collection, view) =>
  (await collection.tree(view).all()).map(({ kind, name }) => (kind === 'folder' ? `${name}/` : name))
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))

t.test('any folder of any tree lists each child once, in either order and any size of page', async (t) => {
  const segment = fc.constantFrom('a', 'a.b', 'a0', 'a b', '%', '_', 'é', '😀', '\u{10FFFF}', 'A')
  const path = (minLength, maxLength) => fc.array(segment, { minLength, maxLength }).map((parts) => parts.join('/'))
  const trees = fc.uniqueArray(path(1, 3), { minLength: 25, maxLength: 60 })
  const property = fc.asyncProperty(trees, path(0, 1), fc.integer({ min: 1, max: 9 }), async (names, prefix, limit) => {
    const collection = await holding('random', names)
    const folder = prefix && `${prefix}/`
    const below = names.filter((name) => name.startsWith(folder)).sort(byBytes)
    const children = [...new Set(below.map((name) => folder + /^[^/]*\/?/.exec(name.slice(folder.length))[0]))]
    const view = { prefix, limit }
    t.strictSame(await listed(collection, view), children)
    t.strictSame(await listed(collection, { ...view, order: 'desc' }), children.toReversed())
    t.strictSame(await listed(collection, { ...view, recursive: true }), below)
    t.strictSame(
      await listed(collection, { ...view, q: '%', order: 'desc' }),
      below.filter((name) => name.slice(folder.length).includes('%')).reverse(),
    )
  })
  await fc.assert(property, { numRuns: 12 })
})

t.test('names are compared in NFC and shown as sent, and a search takes any case', async (t) => {
  const decomposed = 'e\u0301te\u0301'
  const collection = await holding('accents', [`${decomposed}/Ñu.txt`, 'été/x/(1).txt'])
  t.strictSame(await listed(collection), ['été/'])
  t.strictSame(await listed(collection, { prefix: `${decomposed}/` }), ['été/x/', `${decomposed}/Ñu.txt`])
  t.strictSame(await listed(collection, { q: 'n\u0303U' }), [`${decomposed}/Ñu.txt`])
  t.strictSame(await listed(collection, { q: '(1' }), ['été/x/(1).txt'])
  t.strictSame(await listed(collection, { prefix: 'été', q: 'été' }), [])
  t.strictSame(await listed(collection, { prefix: '/' }), [])
})

t.test('a search looks at a bounded number of links, and says where to go on', async (t) => {
  const collection = await holding('long', [...'abcdefghij'])
  const { items, cursor } = await collection.tree({ q: 'j' }).page()
  t.strictSame([items, typeof cursor], [[], 'string'])
  t.strictSame(await listed(collection, { q: 'j' }), ['j'])
})

t.test('headers, details and bad input', async (t) => {
  await holding('one', ['a'])
  const { headers, body } = await app.get('/collections/one/tree?expand=file')
  t.equal(new Headers(headers).get('x-collection-version'), '1')
  t.has(body, [{ kind: 'link', file, name: 'a', meta: {}, details: { size: 5 } }])
  for (const query of ['cursor=AAAA', 'order=up', 'limit=0', 'prefix=%00', `q=${'x'.repeat(300)}`])
    t.equal((await app.get(`/collections/one/tree?${query}`)).status, 400, query.slice(0, 20))
  t.equal((await app.get('/collections/absent/tree')).status, 404)
})
