import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, submit, submitAsync } from '../support/batches.js'
import { commit, keyFor, setRules, stage, tryStage, uploading } from '../support/forms.js'
import { form } from '../support/http.js'
import { append, isProblem, linksTo, names, refuses } from '../support/state.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const [small, large] = [await app.upload('small.txt', 'ab'), await app.upload('large.txt', 'x'.repeat(10))]
const ruled = async (rules, links = []) => setRules(app, await app.collection(links), rules)
const remove = (name) => ({ op: 'remove', path: `/name=${name}` })
const rename = (from, value) => ({ op: 'replace', path: `/name=${from}/name`, value })
const link = (file, name, meta = {}) => ({ file: file.id, name, meta })
const told = ({ body }) =>
  body.violations?.map(({ index, rule, pointer }) => `${index ?? '-'} ${rule} ${pointer}`) ?? []

t.test('every form of write is judged', async (t) => {
  const id = await app.collection([link(large, 'once')])
  await app.patch(id, [remove('once'), append(link(small, 'a'))])
  await setRules(app, id, { maxFileSize: 5 })
  const at = `/collections/${id}/files`
  const bytes = 'y'.repeat(10)
  const request = { method: 'PATCH', url: at, body: [append(large.id)] }
  const writes = {
    PATCH: () => app.patch(id, [append(large.id)]),
    'PATCH of a file member': () => app.patch(id, [{ op: 'replace', path: '/0/file', value: large.id }]),
    'PATCH by hash': () => app.patch(id, [append(`sha256:${large.sha256}`)]),
    multipart: () => app.patch(id, uploading(['p'], bytes)),
    merge: () => app.patch(id, [append(link(large, 'b'))], { query: '?base=0' }),
    'dry run': () => app.patch(id, uploading(['p'], bytes), { query: '?dryRun=true' }),
    staging: () => tryStage(app, id, uploading(['p'], bytes)),
    POST: () => app.request('POST', at, { json: [small.id, large.id] }),
    'POST of parts': () => app.request('POST', at, { body: form({}, { p: ['p', bytes] }) }),
    PUT: () => app.request('PUT', at, { json: [large.id] }),
    slice: () => app.request('PUT', `${at}?prefix=x/`, { json: [link(large, 'x/b')] }),
    'PUT of a link': () => app.request('PUT', `${at}/a`, { body: bytes }),
    revert: () => app.request('POST', `/collections/${id}/revert`, { json: { to: 1 } }),
    batch: () => submit(app, [request]),
  }
  for (const [label, send] of Object.entries(writes)) {
    const { body, text } = await refuses(t, app, 422, label, send)
    t.equal(body.code, 'rule_violated', label, { text })
    t.match(text, '"rule":"maxFileSize"', label)
  }
  const queued = await awaitBatch(app, (await submitAsync(app, [request])).body.id)
  t.match(JSON.stringify(queued), /"status":"failed".*"rule":"maxFileSize"/)
  t.strictSame(names(await app.document(id)), ['a'])
})

t.test('with continue-on-error, what breaks a rule is left out, and takes no room', async (t) => {
  const id = await ruled({ maxFileSize: 5, maxCount: 2 })
  const json = [link(large, 'a'), link(small, 'b'), 'nothing', link(small, 'c'), link(small, 'd')]
  const { body } = await app.request('POST', `/collections/${id}/files`, {
    json,
    headers: { prefer: 'continue-on-error' },
  })
  t.strictSame(
    body.results.map(({ status, error }) => error?.rule ?? status),
    ['maxFileSize', 201, 422, 201, 'maxCount'],
  )
  t.strictSame(names(await app.document(id)), ['b', 'c'])
})

t.test('every breach is told at once, on the operation to blame', async (t) => {
  const meta = { required: ['caption'], properties: { caption: { maxLength: 3 } } }
  const id = await ruled({ maxFileSize: 5, maxCount: 4, meta }, [link(small, 'old')])
  const good = { caption: 'ok' }
  const patch = [
    append(link(small, 'fine', good)),
    append(link(large, 'twice', { caption: 'long' })),
    append(link(small, 'later', good)),
    { op: 'replace', path: '/name=later/meta/caption', value: 'long' },
    { op: 'replace', path: '/name=old/file', value: large.id },
    append(link(small, 'extra', good)),
  ]
  const answer = await refuses(t, app, 422, 'all', () => app.patch(id, patch))
  const expected = [
    '1 maxFileSize /1/value/file',
    '1 meta /1/value/meta/caption',
    '3 meta /3/value',
    '4 maxFileSize /4/value',
    '5 maxCount /5',
  ]
  t.strictSame(told(answer), expected)
  t.strictSame(
    answer.body.results.map(({ error }) => error?.rule ?? ''),
    ['', 'maxFileSize', '', 'meta', 'maxFileSize', 'maxCount'],
  )
  t.has(answer.body.results[1], { status: 422, error: { code: 'rule_violated', pointer: '/1/value/file' } })
  await app.patch(id, [{ op: 'add', path: '/0', value: link(small, 'theirs', good) }])
  t.strictSame(
    told(await app.patch(id, patch.slice(0, 5), { query: '?base=1' })).filter((line) => !/maxCount/.test(line)),
    expected.slice(0, 4),
    'in a merge',
  )
})

t.test('only what a write changes in the final document is judged', async (t) => {
  const strict = { types: ['image/*'], maxFileSize: 1, private: true, meta: { required: ['caption'] } }
  const swap = (a, b) => [rename(a, 'tmp'), rename(b, a), rename('tmp', b)]
  const cases = [
    [strict, [{ op: 'move', from: '/0', path: '/-' }], ''],
    [strict, [rename('a', 'z')], ''],
    [strict, swap('a', 'b'), ''],
    [strict, [remove('a')], ''],
    [strict, [append(link(small, 'z')), remove('z')], ''],
    [strict, [{ op: 'add', path: '/0/meta/caption', value: '' }], ''],
    [strict, [{ op: 'add', path: '/0/meta/other', value: '' }], 'meta'],
    [strict, [append(link(small, 'z'))], 'types,maxFileSize,private,meta'],
    [{ maxCount: 1 }, [remove('a'), append(link(large, 'z'))], ''],
    [{ maxCount: 1 }, [rename('a', 'z')], ''],
    [{ maxCount: 1 }, [append(small.id)], 'maxCount'],
    [{ maxCount: 3 }, [append(small.id)], ''],
    [{ minCount: 5 }, [append(small.id)], ''],
    [{ minCount: 5 }, [remove('a')], 'minCount'],
    [{ minCount: 1 }, [remove('a')], ''],
    [{ minCount: 1 }, [{ op: 'replace', path: '', value: [] }], 'minCount'],
    [{ maxSize: 3 }, [{ op: 'replace', path: '/1/file', value: small.id }], ''],
    [{ maxSize: 3 }, [{ op: 'replace', path: '/0/file', value: large.id }], 'maxSize'],
    [{ maxSize: 14 }, [append(small.id)], ''],
    [{ maxSize: 13 }, [append(small.id)], 'maxSize'],
    [{ maxSize: 13 }, [rename('a', 'z'), append(link(small, 'a'))], 'maxSize'],
    [
      { maxSize: 13 },
      [
        { op: 'replace', path: '/0/file', value: large.id },
        { op: 'add', path: '/1/meta/x', value: 1 },
      ],
      'maxSize',
    ],
    [
      { maxSize: 13 },
      [
        { op: 'add', path: '/1/meta/x', value: 1 },
        { op: 'add', path: '/0', value: link(large, 'z') },
      ],
      'maxSize',
    ],
    [
      { maxFileSize: 5 },
      [
        { op: 'add', path: '/1/meta/x', value: 1 },
        { op: 'add', path: '/0', value: link(large, 'z') },
      ],
      'maxFileSize',
    ],
  ]
  const id = await app.collection([link(small, 'a'), link(large, 'b', { n: 1 })])
  for (const [rules, patch, broken] of cases) {
    await app.request('PUT', `/collections/${id}`, { json: { rules } })
    const { status, body } = await app.patch(id, patch, { query: '?dryRun=true' })
    t.strictSame(
      [status, body.violations?.map(({ rule }) => rule).join() ?? ''],
      [broken ? 422 : 200, broken],
      JSON.stringify([rules, patch]),
    )
  }
})

t.test('minCount holds a staged edit to the end, and never a deletion', async (t) => {
  const file = await app.upload()
  const id = await ruled({ minCount: 2 }, linksTo(file, ['a']))
  t.strictSame(told(await refuses(t, app, 422, 'empty', () => tryStage(app, id, []))), ['- minCount '])
  const staged = await stage(app, id, [append(small.id)])
  t.equal((await app.as(undefined).request('DELETE', file.deleteUrl)).status, 204)
  t.strictSame(told(await commit(app, staged)), ['- minCount '])
})

t.test('private', async (t) => {
  const id = await ruled({ private: true })
  const writer = await keyFor(app, 'write', [id])
  const { file } = (await writer.patch(id, uploading(['a']))).body.results[0]
  t.equal(file.private, true, 'unasked')
  t.equal((await app.patch(id, [append(`sha256:${small.sha256}`)])).body.results[0].file.private, true, 'a copy')
  for (const [label, send] of Object.entries({
    'a public file': () => app.patch(id, [append(large.id)]),
    'asked to be public': () => writer.patch(id, uploading(['b']), { query: '?private=false' }),
    'staged so': () => tryStage(writer, id, uploading(['b']), '&private=false'),
    'made public': () => writer.request('PATCH', `/files/${file.id}`, { json: { private: false } }),
  }))
    t.has((await refuses(t, app, 422, label, send)).body, { code: 'rule_violated', rule: 'private' })
  await writer.patch(id, [remove('a')])
  t.equal((await writer.request('PATCH', `/files/${file.id}`, { json: { private: false } })).status, 200)
})

t.test('each keyword of meta', async (t) => {
  const cases = [
    [{ type: 'integer' }, [1, -3], [1.5, '1', null]],
    [{ type: ['string', 'null'] }, ['', null], [0, []]],
    [{ enum: ['a', { b: 1 }] }, ['a', { b: 1 }], ['A', { b: 2 }]],
    [{ minLength: 2, maxLength: 2 }, ['😀😀', 5], ['😀', 'abc']],
    [{ minimum: 0, maximum: 1 }, [0, 1, 'x'], [-0.1, 2]],
    [{ items: { type: 'boolean' }, maxItems: 1 }, [[], [true]], [[1], [true, true]]],
    [{ required: ['constructor'] }, [{ constructor: 1 }], [{}]],
    [{ properties: { a: {} }, additionalProperties: false }, [{ a: 1 }], [{ toString: 1 }]],
    [{ format: 'date' }, ['2024-02-29'], ['2023-02-29', '2023-13-01', '2023-1-1', '']],
    [{ format: 'date-time' }, ['2024-02-29T10:00:00.5+01:00'], ['2024-02-29T10:00:00', '2024-02-29T24:00:00Z']],
    [{ format: 'email' }, ['a.b+c@example.org'], ['a', 'a b@example.org', 'a@b@c', 'a@example.org\n']],
    [{ format: 'uri' }, ['https://example.org/a?b', 'urn:isbn:1'], ['/a', 'https://example.org/a b']],
  ]
  for (const [x, good, bad] of cases) {
    const id = await ruled({ meta: { properties: { x } } })
    const { body } = await app.patch(
      id,
      [...good, ...bad].map((value, i) => append(link(small, `n${i}`, { x: value }))),
    )
    t.strictSame(
      body.violations.map(({ index }) => index),
      bad.map((_, i) => good.length + i),
      JSON.stringify(x),
    )
  }
})

t.test('rules that would be misunderstood are refused, by name', async (t) => {
  const id = await app.collection()
  for (const [rules, pointer] of [
    [{ maxcount: 1 }, '/maxcount'],
    [{ maxCount: -1 }, '/maxCount'],
    [{ maxCount: '1' }, '/maxCount'],
    [{ minCount: 2, maxCount: 1 }, '/minCount'],
    [{ types: ['.png'] }, '/types/0'],
    [{ types: [] }, '/types'],
    [{ meta: { properties: { a: { pattern: 'x' } } } }, '/meta/properties/a/pattern'],
    [{ meta: { $ref: '#' } }, '/meta/$ref'],
    [{ meta: { additionalProperties: {} } }, '/meta/additionalProperties'],
    [{ meta: { properties: { a: { format: 'uuid' } } } }, '/meta/properties/a/format'],
    [{ meta: { type: 'string' } }, '/meta/type'],
    [{ meta: { title: '\0' } }, ''],
    [[], ''],
  ])
    for (const [method, path] of [
      ['POST', ''],
      ['PUT', `/${id}`],
      ['PATCH', `/${id}`],
    ]) {
      const answer = await app.request(method, `/collections${path}`, { json: { rules } })
      isProblem(t, answer, 422, `${method} ${JSON.stringify(rules)}`)
      t.equal(answer.body.pointer, `/rules${pointer}`)
    }
})

t.test('rules change only when a write names them', async (t) => {
  const path = `/collections/${await app.collection()}`
  t.has((await app.get(path)).body, { rules: null, temporary: false })
  const meta = { properties: { a: { enum: [null, 1] } } }
  for (const [method, json, rules] of [
    ['PUT', { rules: { maxCount: 3, meta } }, { maxCount: 3, meta }],
    ['PUT', { name: 'x' }, { maxCount: 3, meta }],
    ['PATCH', { name: 'y' }, { maxCount: 3, meta }],
    ['PATCH', { rules: { meta: null, minCount: 1 } }, { maxCount: 3, minCount: 1 }],
    ['PUT', { rules: { private: true } }, { private: true }],
    ['PATCH', { rules: null }, null],
    ['PATCH', { rules: { maxSize: 0 } }, { maxSize: 0 }],
    ['PUT', { rules: null }, null],
  ]) {
    const { body } = await app.request(method, path, { json })
    t.strictSame(
      [body.rules, (await app.request('PUT', path, { json: body })).body.rules],
      [rules, rules],
      `${method} ${JSON.stringify(json)}`,
    )
  }
})
