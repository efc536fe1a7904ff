import assert from 'node:assert'
import t from 'tap'
import { merge } from '../../src/patch/merge/merge.js'
import { dice } from '../support/history.js'
import { checkMerge, FILES_NEEDED, randomSides } from '../support/random-merges.js'
import { times } from '../support/state.js'

const RUNS = 5000
const files = times(FILES_NEEDED, (n) => `file${n}`)

t.test("a merge keeps both sides' edits or reports a conflict", async (t) => {
  let clean = 0
  for (let seed = 1; seed <= RUNS; seed++) {
    const sides = randomSides(seed, files)
    const { base, theirs, yours } = structuredClone(sides)
    const outcome = await merge(base, theirs, yours)
    checkMerge(sides, outcome, `seed ${seed}`)
    assert.deepStrictEqual({ base, theirs, yours }, sides, `seed ${seed}: the inputs changed`)
    if (!outcome.conflicts.length) clean++
  }
  t.ok(clean > RUNS / 2 && clean < RUNS * 0.97, `both outcomes are common: ${clean} clean`)
})

t.test('a merge with an unchanged or an equal side gives the other side exactly', async (t) => {
  for (let seed = 1; seed <= RUNS; seed++) {
    const { below, pick } = dice(seed)
    // Few names and files, so that links share files and trade names.
    const document = () =>
      [...new Set(times(below(8), () => pick([...'abcdef'])))].map((name) => ({
        name,
        file: files[below(4)],
        meta: pick([{}, { a: 1 }, { a: { b: 1 } }, { constructor: {} }, { ['__proto__']: { b: 1 } }]),
      }))
    const [base, side] = [document(), document()]
    for (const [theirs, yours] of [
      [base, side],
      [side, base],
      [side, side],
    ]) {
      const { links, conflicts } = await merge(base, structuredClone(theirs), structuredClone(yours))
      const label = `seed ${seed}: ${JSON.stringify({ base, theirs, yours, links, conflicts })}`
      assert.deepStrictEqual({ links, conflicts }, { links: side, conflicts: [] }, label)
    }
  }
  t.pass(`${RUNS} pairs of documents`)
})
