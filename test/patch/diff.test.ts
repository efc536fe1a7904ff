import fc from 'fast-check'
import jsonPatch from 'fast-json-patch'
import t from 'tap'
import { diffValues } from '../../src/patch/diff/values.js'

const diff = (before, after) => diffValues('/m', JSON.parse(before), JSON.parse(after))

t.test('objects differ key by key, in their order, and arrays as one value', async (t) => {
  t.strictSame(diff('{"a":1,"b":[1,2],"c":{"d/":1},"e":0}', '{"a":2,"b":[1,3,4],"c":{"d/":2},"f":1,"g":2}'), [
    { op: 'replace', path: '/m/a', value: 2 },
    { op: 'replace', path: '/m/b', value: [1, 3, 4] },
    { op: 'replace', path: '/m/c/d~1', value: 2 },
    { op: 'remove', path: '/m/e' },
    { op: 'add', path: '/m/f', value: 1 },
    { op: 'add', path: '/m/g', value: 2 },
  ])
})

t.test('no path leads through a key that libraries refuse', async (t) => {
  t.equal(
    JSON.stringify(diff('{"a":{"b":1,"__proto__":1}}', '{"a":{"b":2,"__proto__":2}}')),
    '[{"op":"replace","path":"/m/a","value":{"b":2,"__proto__":2}}]',
  )
})

t.test('a diff turns one value into the other', async (t) => {
  const key = fc.constantFrom('a', 'b', '0', '', '~/', 'constructor', 'prototype', '__proto__')
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, 0, 'x'), tie('object'), tie('object'), tie('array')),
    array: fc.array(tie('value'), { maxLength: 2 }),
    object: fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
  }))
  const isRight = (before, after) => {
    const { m } = jsonPatch.applyPatch(
      { m: structuredClone(before) },
      diffValues('/m', before, after),
      true,
    ).newDocument
    return !diffValues('', m, after).length
  }
  t.equal(fc.check(fc.property(value, value, isRight), { seed: 11, numRuns: 2000 }).counterexample, null)
})
