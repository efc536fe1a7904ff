import t from 'tap'
import { randomFrom } from '../faults/random.js'
import { startApp } from '../support/app.js'
import { times } from '../support/state.js'

// Merges and reverts load only what was touched. Here the collections are long enough for that to leave gaps.

const app = await startApp(t)
const LINKS = 60
const ROUNDS = 60
const own = await Promise.all(times(8, (n) => app.upload(`f${n}.txt`)))
const shared = await app.upload('f0 (2).txt')
/** Touches nothing, but has the whole document loaded. */
const WHOLE = { op: 'copy', from: '', path: '' }

/** Edits near a few places, so that two of them often meet. */
function randomPatch(random, document) {
  const hot = [0, 1, 20, 21, 22, document.length - 2, document.length - 1]
  const index = () => (random.below(5) ? hot[random.below(hot.length)] : random.below(document.length))
  const byIndex = random.below(3) === 0
  const at = (n = index()) => (byIndex ? `/${Math.min(n, document.length - 4)}` : `/name=${document[n].name}`)
  const place = () => (random.below(5) ? at() : '/-')
  const swap = (member, a, b) => [
    { op: 'replace', path: `/${a}/${member}`, value: document[b][member] },
    { op: 'replace', path: `/${b}/${member}`, value: document[a][member] },
  ]
  const kinds = [
    () => ({ op: 'add', path: `${at()}/meta/${'ab'[random.below(2)]}`, value: random.below(3) }),
    () => ({ op: 'remove', path: at() }),
    () => ({ op: 'move', from: at(), path: place() }),
    () => ({ op: 'move', from: at(), path: place() }),
    () => ({ op: 'add', path: byIndex ? at() : '/-', value: { file: shared.id, name: `new${random.below(6)}` } }),
    () => ({ op: 'add', path: '/-', value: own[random.below(2)].id }),
    () => ({ op: 'replace', path: `${at()}/name`, value: `new${random.below(6)}` }),
    () => ({ op: 'replace', path: `${at()}/file`, value: own[random.below(8)].id }),
    () => ({ op: 'test', path: `${at()}/meta`, value: {} }),
    () => swap(random.below(2) ? 'name' : 'file', 0, 21),
  ]
  return times(1 + random.below(3), () => kinds[random.below(kinds.length)]()).flat()
}

const outcome = ({ status, body }) => ({
  status,
  changes: body.changes,
  conflicts: body.conflicts,
  results: body.results?.map(({ status, link, error }) => ({ status, link, error })),
})

t.test('a merge of excerpts is the merge of the whole documents, and a revert restores its version', async (t) => {
  const statuses = new Set()
  for (let seed = 0; seed < ROUNDS; seed++) {
    const random = randomFrom(`excerpts ${seed}`)
    const hot = [0, 1, 20, 21, 22, LINKS - 1]
    const base = times(LINKS, (n) => ({ file: (own[hot.indexOf(n)] ?? shared).id, name: `n${n}`, meta: {} }))
    const ids = [await app.collection(base), await app.collection(base)]
    for (let saves = 1 + random.below(3); saves; saves--) {
      const patch = randomPatch(random, await app.document(ids[0]))
      await Promise.all(ids.map((id) => app.patch(id, patch)))
    }
    const patch = randomPatch(random, base)
    const [partly, wholly] = await Promise.all(
      [patch, [...patch, WHOLE]].map((operations, n) => app.patch(ids[n], operations, { query: '?base=1' })),
    )
    wholly.body.results?.pop()
    statuses.add(partly.body.code ?? partly.status)
    const found = [outcome(partly), await app.document(ids[0])]
    const expected = [outcome(wholly), await app.document(ids[1])]
    await app.request('POST', `/collections/${ids[0]}/revert`, { json: { to: 1 } })
    t.strictSame([...found, await app.document(ids[0])], [...expected, base], `seed ${seed}`, { patch })
  }
  t.ok(statuses.has(200) && statuses.has('merge_conflict'), 'both outcomes were met')
})
