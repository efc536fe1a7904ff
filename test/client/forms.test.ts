import t from 'tap'
import { ConflictError, RefusedError } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { names } from '../support/state.js'
import { connect, failureOf, plain, seeded, spied, textOf } from './support.js'

const app = await startApp(t)
const sheaf = connect(app)

async function openForm(id, options = {}) {
  const form = await sheaf.forms.open(id, options)
  const { sheaf: browser, sent } = spied(form)
  const uploads = () => sent.filter(({ headers }) => /multipart/.test(headers['content-type'])).length
  return { browser, collection: browser.collection(id), uploads }
}

t.test('opening a form', async (t) => {
  const { browser } = await openForm('new', { temporary: true, rules: { maxCount: 2 }, quota: 5, keyName: 'Ann' })
  t.has(await sheaf.collection('new').get(), { temporary: true, rules: { maxCount: 2 } })
  t.has(await browser.keys.self(), { name: 'Ann', access: 'stage', collections: ['new'], quota: 5 })

  const old = sheaf.collection('old')
  await old.put({ name: 'Old', meta: { a: 1 }, rules: { maxCount: 2 } })
  await Promise.all([1, 2].map(() => openForm('old', { temporary: true, rules: { minCount: 1 } })))
  await openForm('old')
  t.equal((await failureOf(openForm('old', { rules: { colour: 1 } }))).status, 422)
  const { name, meta, temporary, rules } = await old.get()
  t.strictSame([name, meta, temporary, rules], ['Old', { a: 1 }, false, { minCount: 1 }])
  await Promise.all([1, 2, 3].map(() => openForm('raced', { temporary: true })))
})

t.test('a draft is staged, staged again and reopened, and its bytes are sent once', async (t) => {
  const saved = await seeded(sheaf, ['a', 'b', 'c', 'd'])
  const first = await openForm(saved.id)
  const draft = await first.collection.edit()
  draft.add('new', { name: 'n', at: 1 })
  draft.replace('a', 'A')
  draft.rename('a', 'a2')
  draft.replace('b', 'B')
  draft.remove('c')
  await Promise.all([draft.stage(), draft.stage()])
  draft.rename('d', 'e')
  draft.move('e', 0)
  const { id } = await draft.stage()
  t.equal(first.uploads(), 1)
  t.strictSame(plain((await saved.read({ staged: id })).links), plain(draft.entries))
  await saved.upload('theirs', 'T')

  const second = await openForm(saved.id)
  const again = await second.collection.edit({ staged: id, expand: true })
  t.strictSame(plain(again.entries), plain(draft.entries))
  t.equal(again.find('n').details.size, 3)
  again.restore(again.removed.find(({ name }) => name === 'c'))
  const edit = { collection: saved.id, staged: (await again.stage()).id }
  t.equal(second.uploads(), 0)
  t.equal((await sheaf.forms.commit(edit)).id, (await sheaf.forms.commit(edit)).id)
  t.strictSame(names((await saved.read()).links).sort(), ['a2', 'b', 'c', 'e', 'n', 'theirs'])
  t.strictSame(await Promise.all(['a2', 'b', 'n'].map((name) => textOf(saved.download(name)))), ['A', 'B', 'new'])
})

t.test('bytes that the server has lost are sent again, and a staged draft can be committed', async (t) => {
  const collection = await seeded(sheaf, [])
  const draft = await collection.edit()
  const entry = draft.add('one', { name: 'a' })
  await collection.staged.discard((await draft.stage()).id)
  await sheaf.files.delete([entry.file])
  await draft.stage()
  await draft.commit()
  t.equal(await textOf(collection.download('a')), 'one')
})

t.test('every breach reaches its entry', async (t) => {
  const rules = { maxFileSize: 2, minCount: 3, meta: { type: 'object', required: ['caption'] } }
  const draft = await (await openForm('strict', { rules })).collection.edit()
  draft.add('ok', { name: 'good', meta: { caption: '' } })
  draft.add('too long', { name: 'bad' })
  const error = await failureOf(draft.stage())
  const told = (faults) => faults.map(({ rule, entry }) => `${rule} ${entry?.name}`)
  t.type(error, RefusedError)
  t.strictSame(told(error.failures), ['maxFileSize bad', 'meta bad'])
  t.strictSame(told(error.violations), ['maxFileSize bad', 'meta bad', 'minCount undefined'])
})

t.test('several edits commit together or not at all', async (t) => {
  const both = [await seeded(sheaf, ['a']), await seeded(sheaf, ['a'])]
  const caption = (value) => [{ op: 'add', path: '/0/meta/caption', value }]
  const edits = await Promise.all(both.map(async (c) => ({ collection: c.id, staged: (await c.stage(caption(1))).id })))
  await both[1].patch(caption(2))
  const error = await failureOf(sheaf.forms.commit(edits))
  t.type(error, ConflictError)
  t.equal(error.collection, both[1].id)
  t.equal((await both[0].get()).version, 1)
  await both[1].revert(1)
  t.equal((await failureOf(sheaf.forms.commit(edits.map((edit) => ({ ...edit, ifMatch: 1 }))))).status, 412)
  const ids = async () => (await sheaf.forms.commit(edits)).map(({ id, version }) => [version, id])
  const first = await ids()
  t.match(first, [[2], [4]])
  t.strictSame(await ids(), first)
})
