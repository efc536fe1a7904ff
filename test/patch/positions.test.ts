import fc from 'fast-check'
import t from 'tap'
import { Node, Sequence } from '../../src/patch/evaluate/sequence.js'
import { positionsBetween } from '../../src/patch/positions.js'

const insert = (positions, index, count = 1) =>
  positions.splice(index, 0, ...positionsBetween(positions[index - 1] ?? null, positions[index] ?? null, count))
const isAscending = (positions) => positions.every((position, i) => i === 0 || positions[i - 1] < position)

t.test('positions stay in order through any inserts and removals', async (t) => {
  const step = fc.record({ at: fc.nat(6), count: fc.constantFrom(0, 1, 1, 1, 1, 2, 300) })
  const property = fc.property(fc.array(step, { minLength: 150, maxLength: 200 }), (steps) => {
    const positions = []
    for (const { at, count } of steps) {
      const index = Math.min(at, positions.length)
      if (count) insert(positions, index, count)
      else positions.splice(index, 1)
    }
    return isAscending(positions)
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 60 }))
})

t.test('10,000 inserts at one place keep positions short', async (t) => {
  const places = { first: () => 0, 'after a link': () => 1, 'before a link': (n) => n - 1, last: (n) => n }
  for (const [place, indexIn] of Object.entries(places)) {
    const positions = positionsBetween(null, null, 2)
    for (let i = 0; i < 10_000; i++) insert(positions, indexIn(positions.length))
    t.ok(isAscending(positions) && positions.every(({ length }) => length <= 12), place)
  }
})

t.test('a sequence behaves as an array', async (t) => {
  const step = fc.tuple(fc.constantFrom('before', 'after', 'remove'), fc.nat(40))
  const property = fc.property(fc.nat(20), fc.array(step, { minLength: 50, maxLength: 80 }), (size, steps) => {
    const model = Array.from({ length: size }, () => new Node(1))
    const sequence = new Sequence(model)
    for (const [action, index] of steps) {
      const found = sequence.at(index)?.[0]
      if (found !== model[index]) return false
      const node = new Node(1)
      if (action === 'before') {
        sequence.insertBefore(found, node)
        model.splice(index, 0, node)
      } else if (action === 'after') {
        sequence.insertAfter(found, node)
        model.splice(found ? index + 1 : 0, 0, node)
      } else if (found) {
        if (sequence.remove(found) !== model[index - 1]) return false
        model.splice(index, 1)
      }
    }
    const members = sequence.toArray()
    return members.length === model.length && members.every((node, i) => node === model[i])
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 2, numRuns: 200 }))
})
