import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import jsonPatch from 'fast-json-patch'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { buildPatch, randomMeta, randomSteps, STEP_KINDS } from '../support/random-patches.js'
import { append, names, storedRows, times } from '../support/state.js'

const app = await startApp(t)
const files = await Promise.all(times(3, (n) => app.upload(`${n}.txt`)))
const fileIds = files.map(({ id }) => id)
const numbered = (count) => times(count, (n) => ({ file: fileIds[n % 3], name: `old/${n}`, meta: { n, list: [n] } }))
const steps = randomSteps(STEP_KINDS)

// Each run starts from what the last one left, which shrinking could not replay.
const holds = (t, numRuns, ...property) =>
  t.resolves(
    fc.assert(fc.asyncProperty(...property), { seed: 6902, numRuns, endOnFailure: true, includeErrorInReport: true }),
  )

/** A collection, and a check of each patch against the document that it should leave. */
async function tracked(links) {
  const id = await app.collection(links)
  const state = { id, document: links, version: (await app.get(`/collections/${id}`)).body.version, check }
  async function check(patch, expected) {
    const context = `after ${JSON.stringify(patch)}`
    const answer = await app.patch(id, patch)
    assert.equal(answer.status, 200, `${answer.text} ${context}`)
    const [stored, record] = await Promise.all([app.get(`/collections/${id}/files`), app.get(`/collections/${id}`)])
    assert.deepEqual(stored.body, expected, `the document differs ${context}`)
    if (!isDeepStrictEqual(expected, state.document)) state.version++
    const only = (these, those) => {
      const excluded = new Set(names(those))
      return names(these).filter((name) => !excluded.has(name)).length
    }
    const { version, results, changes } = answer.body
    const seen = [version, stored.headers.get('etag'), results.length, changes.added, changes.removed]
    const wanted = [
      state.version,
      `"${state.version}"`,
      patch.length,
      only(expected, state.document),
      only(state.document, expected),
    ]
    assert.deepEqual(seen, wanted, `${seen} is not ${wanted} ${context}`)
    assert.deepEqual(
      [record.body.count, record.body.size],
      [expected.length, expected.length * files[0].size],
      `totals differ ${context}`,
    )
    state.document = expected
  }
  return state
}

for (const size of [3, 400]) {
  for (const style of ['index', 'selector', 'mixed']) {
    t.test(`random patches (${style}) on ${size} links match the oracle`, async (t) => {
      const collection = await tracked(numbered(size))
      await holds(t, 40, steps, async (chosen) => {
        const { patch, expected } = buildPatch(collection.document, chosen, { style, fileIds })
        await collection.check(patch, expected)
      })
    })
  }

  t.test(`edits that cancel out on ${size} links keep the version`, async (t) => {
    const collection = await tracked(numbered(size))
    const [first, second] = collection.document
    const { version } = collection
    for (const patch of [
      [],
      [{ op: 'move', from: '/1', path: '/1' }],
      [{ op: 'move', from: '/name=old~10', path: '/name=old~11' }],
      [
        { op: 'move', from: '/0', path: '/2' },
        { op: 'move', from: '/2', path: '/0' },
      ],
      [
        { op: 'remove', path: '/1' },
        { op: 'add', path: '/1', value: second },
      ],
      [{ op: 'remove', path: `/${size - 1}` }, append(collection.document.at(-1))],
      [append({ ...first, name: 'brief' }), { op: 'remove', path: '/name=brief' }],
      [{ op: 'replace', path: '/0/meta', value: { list: [0], n: 0 } }],
      [{ op: 'replace', path: '', value: collection.document }],
    ]) {
      await collection.check(patch, collection.document)
    }
    t.equal(collection.version, version)
  })

  t.test(`no patch of ${size} links can end by taking a name in use`, async (t) => {
    const start = numbered(size)
    const id = await app.collection(start)
    const before = await storedRows(app)
    await holds(t, 20, steps, fc.nat(), async (chosen, place) => {
      const { patch, expected } = buildPatch(start, chosen, { style: 'mixed', fileIds })
      fc.pre(expected.length > 0)
      const { body, text } = await app.patch(id, [...patch, append(expected[place % expected.length])])
      assert.deepEqual(
        body.results?.map(({ status }) => status),
        [...patch.map(() => 424), 409],
        text,
      )
    })
    t.strictSame(await storedRows(app), before)
  })

  t.test(`a failing operation anywhere in a patch of ${size} links changes nothing`, async (t) => {
    const start = numbered(size)
    const id = await app.collection(start)
    const before = await storedRows(app)
    const failures = fc.constantFrom(
      [400, { op: 'merge', path: '/0' }],
      [409, { op: 'remove', path: '/name=absent' }],
      [409, { op: 'remove', path: '/9999' }],
      [409, { op: 'test', path: '/0/name', value: 'absent' }],
    )
    await holds(t, 25, steps, failures, fc.nat(), async (chosen, [status, failure], place) => {
      const { patch } = buildPatch(start, chosen, { style: 'mixed', fileIds })
      patch.push(append('part:new'))
      const at = place % (patch.length + 1)
      patch.splice(at, 0, failure)
      const answer = await app.patch(id, form({ patch }, { new: ['new.txt', `bytes ${place}`] }))
      const statuses = times(patch.length, (index) => (index === at ? status : 424))
      assert.deepEqual(
        [answer.status, answer.body.results?.map((result) => result.status)],
        [status, statuses],
        answer.text,
      )
      assert.deepEqual(await storedRows(app), before)
    })
  })
}

for (const padding of [0, 300]) {
  t.test(`compare() of random documents applies after ${padding} unchanged links`, async (t) => {
    const link = fc.record({
      file: fc.constantFrom(...fileIds),
      name: fc.constantFrom('a', 'A', 'b', 'c', 'd/e', 'd/f', '0', '-', 'name=a', 'é'),
      meta: fc.oneof(fc.constant({}), randomMeta),
    })
    const collection = await tracked(numbered(padding))
    await holds(t, 40, fc.uniqueArray(link, { selector: ({ name }) => name, maxLength: 7 }), async (links) => {
      const target = jsonPatch.deepClone([...numbered(padding), ...links])
      await collection.check(jsonPatch.compare(collection.document, target), target)
    })
  })
}
