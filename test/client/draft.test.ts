import assert from 'node:assert'
import t from 'tap'
import { ConflictError, RefusedError } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { dice } from '../support/history.js'
import { names, sha256, times } from '../support/state.js'
import { failureOf, plain, seeded, spied, textOf } from './support.js'

const app = await startApp(t)
const { sheaf, sent } = spied(app)
const ROUNDS = 30

async function twoDrafts(linkNames = [...'abcde']) {
  const collection = await seeded(sheaf, linkNames)
  return { collection, theirs: await collection.edit(), yours: await collection.edit() }
}

async function commitsExactly(collection, draft) {
  await draft.commit()
  const { links } = await collection.read({ expand: true })
  const saved = links.map((link, at) => (draft.entries[at]?.content ? { ...link, file: link.details.sha256 } : link))
  const wanted = draft.entries.map(async (entry) =>
    entry.content ? { ...entry, file: sha256(await entry.content.text()) } : entry,
  )
  assert.deepStrictEqual(plain(saved), plain(await Promise.all(wanted)))
}

function editAtRandom(draft, { below, pick }, steps) {
  const free = () => pick([...'abcdefghijklmnop', '0', '-', 'x/~1'].filter((name) => !draft.find(name)))
  const any = () => pick(draft.entries)
  const bytes = () => `bytes ${below(1e9)}`
  const add = (source = bytes()) => draft.add(source, { name: free(), at: below(draft.entries.length + 1) })
  const swap = (a, b) => {
    const { name } = a
    draft.rename(a, b.name)
    draft.rename(b, name)
  }
  const edits = [
    add,
    () => add(pick(draft.entries.filter(({ content }) => !content))?.original),
    () => draft.remove(any()),
    () =>
      draft.removed
        .filter(({ name }) => !draft.find(name))
        .slice(0, 1)
        .map((entry) => draft.restore(entry)),
    () => draft.rename(any(), free()),
    () => swap(any(), any()),
    () => draft.replace(any(), bytes()),
    () => draft.move(any(), below(draft.entries.length)),
    () => draft.move(any(), below(draft.entries.length)),
    () => draft.updateMeta(any(), { [pick(['k', 'x/y~', 'constructor'])]: pick([null, 1, [2], { n: below(3) }]) }),
  ]
  for (let step = 0; step < steps; step++) (draft.entries.length ? pick(edits) : add)()
}

t.test('a draft sends the smallest patch, with its bytes, in one request', async (t) => {
  const { collection, yours: draft } = await twoDrafts()
  draft.restore(draft.remove('b'))
  draft.remove(draft.add('never sent'))
  draft.rename(draft.rename('c', 'x'), 'c')
  draft.move(draft.move('d', 0), 3)
  t.notOk(draft.isDirty)
  draft.remove('b')
  draft.move('a', 3)
  draft.updateMeta('c', { caption: 'Dawn' })
  const { file } = draft.add('new', { name: 'f.txt' })
  t.strictSame(draft.toPatch(), [
    { op: 'remove', path: '/name=b' },
    { op: 'add', path: '/name=c/meta/caption', value: 'Dawn' },
    { op: 'move', from: '/name=a', path: '/-' },
    { op: 'add', path: '/-', value: { file, name: 'f.txt', meta: {} } },
  ])
  t.equal((await draft.commit({ dryRun: true })).status, 'checked')
  const before = sent.length
  t.has(await draft.commit(), { version: 2, results: { 3: { file: { name: 'f.txt', type: 'text/plain' } } } })
  t.equal(sent.length - before, 1)
  t.equal(await textOf(collection.download('f.txt')), 'new')
  await t.rejects(draft.commit(), /has been committed/)
})

t.test('random edits commit to exactly the entries of the draft', async (t) => {
  for (let seed = 1; seed <= ROUNDS; seed++) {
    const { collection, yours } = await twoDrafts()
    editAtRandom(yours, dice(seed), 1 + (seed % 12))
    await t.resolves(commitsExactly(collection, yours), `seed ${seed}`)
  }
})

t.test('a commit merges with a newer version', async (t) => {
  const { collection, theirs, yours } = await twoDrafts()
  theirs.rename('a', 'z')
  theirs.remove('b')
  await theirs.commit()
  yours.updateMeta('a', { n: 1 })
  yours.add('new', { name: 'f', at: 3 })
  await yours.commit()
  const { links } = await collection.read()
  t.strictSame([names(links), links[0].meta], [[...'zcfde'], { n: 1 }])
})

t.test('a refusal names each entry at fault, and the draft can be mended', async (t) => {
  const { collection, yours } = await twoDrafts()
  yours.remove('a')
  const faulty = [
    yours.rename('b', '../b'),
    yours.add({ file: 'nothing' }, { name: 'x' }),
    yours.add('c', { name: 'c' }),
  ]
  const error = await failureOf(yours.commit())
  t.type(error, RefusedError)
  t.strictSame(
    error.failures.map(({ entry }) => entry),
    faulty,
  )
  for (const entry of faulty) yours.remove(entry)
  await commitsExactly(collection, yours)
})

const show = ({ name, meta }) => name + (meta.n ?? '')
const mark = (n) => (draft) => draft.updateMeta('a', { n })
const remove = (draft) => draft.remove('a')
const move = (to) => (draft) => draft.move('a', to)
const CONFLICTS = [
  ['value', mark(1), mark(2), 'a1,b,c,d,e', 'a2,b,c,d,e'],
  ['value', (draft) => draft.rename('a', 'x'), (draft) => draft.rename('a', 'y'), 'x,b,c,d,e', 'y,b,c,d,e'],
  ['removed', remove, mark(2), 'b,c,d,e', 'a2,b,c,d,e'],
  ['removed', mark(1), remove, 'a1,b,c,d,e', 'b,c,d,e'],
  ['removed', remove, move(2), 'b,c,d,e', 'b,c,a,d,e'],
  ['removed', move(2), remove, 'b,c,a,d,e', 'b,c,d,e'],
  ['place', move(2), move(4), 'b,c,a,d,e', 'b,c,d,e,a'],
  [
    'name',
    (draft) => draft.rename('a', 'x'),
    (draft) => draft.add('new', { name: 'x' }),
    'x,b,c,d,e,x (2)',
    'x (2),b,c,d,e,x',
  ],
]
for (const [kind, theirEdit, yourEdit, ...outcomes] of CONFLICTS)
  for (const [index, side] of ['theirs', 'yours'].entries())
    t.test(`a "${kind}" conflict, settled as ${side}, gives ${outcomes[index]}`, async (t) => {
      const { collection, theirs, yours } = await twoDrafts()
      theirEdit(theirs)
      await theirs.commit()
      const entry = yourEdit(yours)
      const patch = yours.toPatch()
      const error = await failureOf(yours.commit())
      t.type(error, ConflictError)
      for (const conflicts of [error.conflicts, await yours.rebase()])
        t.strictSame(
          conflicts.map((conflict) => [conflict.kind, conflict.entry === entry]),
          [[kind, true]],
        )
      t.strictSame([yours.version, yours.toPatch()], [1, patch], 'an open conflict leaves the draft alone')
      t.strictSame(await yours.rebase(() => side), [])
      t.equal(yours.entries.map(show).join(), outcomes[index])
      await commitsExactly(collection, yours)
    })

t.test('a rebase keeps both of two new entries that share a name', async (t) => {
  const { collection, yours } = await twoDrafts([])
  const added = ['one', 'two'].map((text) => yours.add(text, { name: 'x' }))
  await yours.rebase(() => 'yours')
  t.strictSame(yours.entries, added)
  await commitsExactly(collection, yours)
})

t.test('a random rebase gives a valid document, and keeps entries and their bytes', async (t) => {
  async function check(seed) {
    const random = dice(seed)
    const { collection, theirs, yours } = await twoDrafts()
    for (const draft of [theirs, yours]) editAtRandom(draft, random, 1 + random.below(6))
    await theirs.commit()
    const before = yours.entries.map((entry) => ({ ...entry, entry }))
    const lost = []
    const open = await yours.rebase((conflict) => {
      const side = random.pick(['theirs', 'yours'])
      if (side === 'theirs') lost.push(conflict.entry)
      return side
    })
    assert.deepStrictEqual(open, [])
    const all = [...yours.entries, ...yours.removed]
    assert.equal(new Set(all.map(({ id }) => id)).size, all.length, 'no entry is there twice')
    assert.equal(new Set(names(yours.entries)).size, yours.entries.length, 'names are unique')
    for (const { entry, id, content } of before) {
      assert([undefined, entry].includes(all.find((other) => other.id === id)), 'an id stays with its entry')
      if (content && !lost.includes(entry))
        assert(yours.entries.includes(entry) && entry.content === content, `the bytes of ${entry.name} survive`)
    }
    await commitsExactly(collection, yours)
  }
  for (const seed of times(ROUNDS, (n) => n + 1)) await t.resolves(check(seed), `seed ${seed}`)
})
