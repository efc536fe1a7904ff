import assert from 'node:assert'
import t from 'tap'
import { startApp } from '../support/app.js'
import { age, applied, versionOf } from '../support/history.js'
import { form } from '../support/http.js'
import { checkMerge, FILES_NEEDED, randomSides } from '../support/random-merges.js'
import { append, isProblem, names, refuses, times } from '../support/state.js'

const app = await startApp(t)
const files = (await Promise.all(times(FILES_NEEDED, (n) => app.upload(`${n}.txt`)))).map(({ id }) => id)
const link = (name, n, meta = {}) => ({ file: files[n], name, meta })
const START = [...'abcde'].map((name, n) => link(name, n, n ? {} : { n: 0, deep: { x: 0 }, tags: [1] }))
const [x, y] = [link('x', 10), link('y', 11)]
const add = (path, value) => ({ op: 'add', path, value })
const set = (path, value) => ({ op: 'replace', path, value })
const test = (path, value) => ({ op: 'test', path, value })
const remove = (path) => ({ op: 'remove', path })
const move = (from, path) => ({ op: 'move', from: `/${from}`, path: `/${path}` })
const reverse = times(4, (n) => move(4, n))
const put = (id, json, query = '') => app.request('PUT', `/collections/${id}/files${query}`, { json })

/** A collection that someone else has patched since `query`'s base. */
async function diverged(theirs, start = START) {
  const id = await app.collection(start)
  const query = `?base=${await versionOf(app, id)}`
  const answer = await app.patch(id, theirs)
  if (answer.status !== 200) throw new Error(answer.text)
  return { id, query }
}
const METHODS = {
  PATCH: ({ id, query }, yours) => app.patch(id, yours, { query }),
  PUT: ({ id, query }, yours) => put(id, applied(START, yours), query),
}
const methodsFor = (yours) => Object.entries(METHODS).slice(0, yours.some(({ op }) => op === 'test') ? 1 : 2)

// Theirs, yours, and the result: an order of names, or a patch of the base (by default theirs, then yours).
const MERGES = {
  'an index after an insertion': [[add('/0', x)], [set('/1/name', 'z')], [set('/1/name', 'z'), add('/0', x)]],
  'an index after a removal': [[remove('/0')], [remove('/2')], 'bde'],
  'an index after a reversal': [reverse, [remove('/1')], 'edca'],
  'a rename and meta': [[set('/0/name', 'z')], [set('/0/meta/n', 1)]],
  'a rename and a new file': [[set('/0/file', files[9])], [set('/0/name', 'z')]],
  'traded names and meta': [[set('/0/name', 'b'), set('/1/name', 'a')], [set('/0/meta/n', 1)]],
  'nested keys': [[set('/0/meta/deep/x', 1)], [add('/0/meta/deep/y', 2), remove('/0/meta/n')]],
  'one new object': [[add('/1/meta/o', { p: 1 })], [add('/1/meta/o', { q: 2 })], [add('/1/meta/o', { p: 1, q: 2 })]],
  'the same value': [[set('/0/meta/n', 1)], [set('/0/meta/n', 1)]],
  'the same addition': [[append(x)], [append(x)], 'abcdex'],
  'the same removal': [[remove('/1')], [remove('/1')], 'acde'],
  'the same move': [[move(0, 3)], [move(0, 3)], 'bcdae'],
  'two additions': [[append(x)], [append(y)], 'abcdexy'],
  'your reorder and their addition': [[append(x)], [move(3, 0)], 'dabcex'],
  'their reorder and your addition': [[move(3, 0)], [add('/2', y)], 'dabyce'],
  'two moves': [[move(0, 2)], [move(4, 3)], 'bcaed'],
  'a sort and a removal': [[remove('/2')], reverse, 'edba'],
  'a test that still holds': [[set('/0/name', 'z')], [test('/0/meta/n', 0), set('/0/meta/n', 1)]],
}
for (const [label, [theirs, yours, result = [...theirs, ...yours]]] of Object.entries(MERGES))
  t.test(`merges ${label}`, async (t) => {
    const named = (name) => [...START, x, y].find((found) => found.name === name)
    const expected = typeof result === 'string' ? [...result].map(named) : applied(START, result)
    for (const [method, send] of methodsFor(yours)) {
      const target = await diverged(theirs)
      const answer = await send(target, yours)
      t.equal(answer.status, 200, method, { answer: answer.text })
      t.strictSame(await app.document(target.id), expected)
      t.equal(answer.headers.get('etag'), `"${await versionOf(app, target.id)}"`)
    }
  })

const about = (name, kind, pointer, base, theirs, yours) => ({ name, kind, pointer, base, theirs, yours })
const twoValues = (pointer, base, theirs, yours) => [
  [set(`/0${pointer}`, theirs)],
  [set(`/0${pointer}`, yours)],
  about('a', 'value', pointer, base, theirs, yours),
]
const renamed = link('z', 1)
const CONFLICTS = {
  'two nested values': twoValues('/meta/deep/x', 0, 1, null),
  'two arrays': twoValues('/meta/tags', [1], [1, 2], [0, 1]),
  'two names': twoValues('/name', 'a', 'p', 'q'),
  'two files': twoValues('/file', files[0], files[8], files[9]),
  'two places': [[move(0, 2)], [move(0, 4)], { name: 'a', kind: 'place' }],
  'your edit, removed': [[remove('/1')], [set('/1/name', 'z')], about('b', 'removed', '', START[1], null, renamed)],
  'their edit, removed': [[set('/1/name', 'z')], [remove('/1')], about('b', 'removed', '', START[1], renamed, null)],
  'your move, removed': [[remove('/1')], [move(1, 4)], { name: 'b', theirs: null }],
  'an edit in a removed object': [[remove('/0/meta/deep')], [set('/0/meta/deep/x', 1)], { pointer: '/meta/deep' }],
  'two additions of one name': [[append(x)], [append(link('x', 12))], { name: 'x' }],
  'a rename onto their addition': [[append(x)], [set('/1/name', 'x')], { kind: 'name' }],
  'one name in two normal forms': [[set('/0/name', '\u00e9')], [set('/1/name', 'e\u0301')], { kind: 'name' }],
  'a stale test': [[set('/0/meta/n', 1)], [test('/0/meta/n', 0), remove('/4')], { name: 'a', pointer: '/meta/n' }],
  'a test of a removed link': [[remove('/0')], [test('/0/meta/n', 0), remove('/4')], { name: 'a' }],
}
for (const [label, [theirs, yours, conflict]] of Object.entries(CONFLICTS))
  t.test(`conflict: ${label}`, async (t) => {
    for (const [method, send] of methodsFor(yours)) {
      const target = await diverged(theirs)
      const { body } = await refuses(t, app, 409, method, () => send(target, yours))
      t.equal(body.conflicts?.length, 1)
      t.hasStrict(body.conflicts?.[0], conflict)
    }
  })

t.test('uploads merge, and a dry run or a conflict keeps nothing', async (t) => {
  const { id, query } = await diverged([add('/0', x), set('/1/file', files[9])])
  const send = (index, more = '') =>
    app.patch(id, form({ patch: [set(`/${index}/file`, 'part:f')] }, { f: ['f.txt', 'new'] }), { query: query + more })
  await refuses(t, app, 409, 'their file', () => send(0))
  t.equal((await send(1, '&dryRun=true')).body.status, 'checked')
  t.equal((await app.document(id))[2].file, files[1])
  t.match((await send(1)).body.results, [{ link: { name: 'b' }, file: { name: 'f.txt' } }])
  t.equal((await app.get(`/collections/${id}/files/b`)).text, 'new')
})

t.test('a file deleted since the base stays gone', async (t) => {
  const file = await app.upload()
  const start = [{ file: file.id, name: 'gone', meta: {} }, ...START]
  const { id, query } = await diverged([append(x)], start)
  await app.request('DELETE', file.deleteUrl)
  await refuses(t, app, 409, 'edited', () => app.patch(id, [add('/0/meta/n', 1)], { query }))
  await refuses(t, app, [409, 422], 'linked again', () => app.patch(id, [append(file.id)], { query }))
  t.equal((await app.patch(id, [remove('/1')], { query })).status, 200)
  t.equal((await put(id, start.toSpliced(2, 1), query)).status, 200)
  t.equal(names(await app.document(id)).join(''), 'cdex')
})

t.test("a merge keeps both sides' edits or reports a conflict, over random edits", async (t) => {
  const statuses = new Set()
  for (let seed = 1; seed <= 50; seed++) {
    const sides = randomSides(seed, files)
    const { id, query } = await diverged([set('', sides.theirs)], sides.base)
    const answer = await (seed % 2 ? put(id, sides.yours, query) : app.patch(id, [set('', sides.yours)], { query }))
    const links = await app.document(id)
    statuses.add(answer.status)
    checkMerge(sides, { links, conflicts: answer.body.conflicts ?? [] }, `seed ${seed}`)
    if (answer.status === 409) assert.deepStrictEqual(links, sides.theirs)
  }
  t.strictSame([...statuses].sort(), [200, 409])
})

t.test('base is a precondition, and must be a version that is kept', async (t) => {
  const { id, query } = await diverged([append(x)])
  await app.request('PATCH', `/collections/${id}`, { json: { requirePrecondition: true } })
  const send = (options) => app.patch(id, [remove('/0')], options)
  await refuses(t, app, 428, 'none', () => send({}))
  await refuses(t, app, 400, 'with If-Match', () => send({ query, headers: { 'if-match': '"2"' } }))
  for (const base of ['99', '-1', 'x', '']) await refuses(t, app, 400, base, () => send({ query: `?base=${base}` }))
  isProblem(t, await app.request('POST', `/collections/${id}/files${query}`, { json: [y] }), 400)
  t.equal((await send({ query })).status, 200)
  await age(app, 'versions', 'replaced_at', 31 * 24)
  await refuses(t, app, 410, 'expired', () => send({ query }))
})
