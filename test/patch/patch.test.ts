import assert from 'node:assert/strict'
import t from 'tap'
import { startApp } from '../support/app.js'
import { append, linksTo, names, refuses, times } from '../support/state.js'

const app = await startApp(t)
const [one, two, three, fresh] = await Promise.all(
  ['1.txt', '2.txt', '3.txt', 'image.jpg'].map((name) => app.upload(name)),
)
const [a, b, c] = [...linksTo(one, ['a']), ...linksTo(two, ['b']), ...linksTo(three, ['dir/c'])]
const link = (name, meta = {}) => ({ file: fresh.id, name, meta })
const image = link('image.jpg')
const add = (path, value) => ({ op: 'add', path, value })
const replace = (path, value) => ({ op: 'replace', path, value })
const remove = (path) => ({ op: 'remove', path })
const move = (from, path) => ({ op: 'move', from, path })
const copy = (from, path) => ({ op: 'copy', from, path })
const [NFC, NFD] = ['\u00e9', 'e\u0301']
const filler = linksTo(
  await app.upload('filler'),
  times(200, (n) => `filler/${n}`),
)

const applies = [
  ['a new file at /1', [add('/1', fresh.id)], [a, image, b, c]],
  ['a selector with a slash', [remove('/name=dir~1c')], [a, b]],
  ['a selector by file', [remove(`/file=${two.id}`)], [a, c]],
  ['a selector sees earlier operations', [replace('/name=a/name', 'z'), remove('/name=z')], [b, c]],
  ['a file selector sees earlier operations', [replace('/name=a/file', fresh.id), remove(`/file=${fresh.id}`)], [b, c]],
  ['move back, before a link', [move('/name=dir~1c', '/name=a')], [c, a, b]],
  ['move forward, before a link', [move('/name=a', '/name=dir~1c')], [b, a, c]],
  ['copy before a link', [copy('/name=dir~1c', '/name=b'), replace('/1/name', 'd')], [a, { ...c, name: 'd' }, b, c]],
  ['add at a name sets it in place', [add('/name=b', fresh.id)], [a, link('b'), c]],
  ['a URL as path', [remove(two.url)], [a, c]],
  [
    'null members that an operation does not use',
    [
      { ...add('/0', link('n')), from: null },
      { ...remove('/1'), value: null },
    ],
    [link('n'), b, c],
  ],
  [
    'names doubled on the way',
    [replace('/0/name', 'b'), replace('/1/name', 'a')],
    [{ ...a, name: 'b' }, { ...b, name: 'a' }, c],
  ],
  [
    'a link that is invalid on the way',
    [remove('/0/name'), add('/0/x', 'z'), move('/0/x', '/0/name')],
    [{ ...a, name: 'z' }, b, c],
  ],
  ['an unknown file that does not stay', [add('/0', { file: 'nope', name: 'n' }), remove('/0')], [a, b, c]],
  [
    'a default is there for the next operation',
    [add('/0', fresh.id), add('/name=image.jpg/meta/k', 1)],
    [link('image.jpg', { k: 1 }), a, b, c],
  ],
  ['details are dropped', [add('/0', { ...image, details: { size: 1 } })], [image, a, b, c]],
  ['a link copied into meta', [copy('/1', '/0/meta/next')], [{ ...a, meta: { next: b } }, b, c]],
  [
    'keys that objects inherit',
    [
      add('/0/meta/constructor', { prototype: 1 }),
      add('/0/meta/hasOwnProperty', 1),
      { op: 'test', path: '/0/meta', value: { hasOwnProperty: 1, constructor: { prototype: 1 } } },
    ],
    [{ ...a, meta: { constructor: { prototype: 1 }, hasOwnProperty: 1 } }, b, c],
  ],
  [
    'meta keeps its types',
    [add('/0/meta', { s: '10.5', o: { a: 1 }, j: '{"a":1}', n: 2 ** 53 - 1, f: 1e-7 })],
    [{ ...a, meta: { s: '10.5', o: { a: 1 }, j: '{"a":1}', n: 2 ** 53 - 1, f: 1e-7 } }, b, c],
  ],
  [
    'a name is kept as sent and selected in NFC',
    [add('/0', link(NFD)), add(`/name=${NFC}/meta/k`, 1)],
    [link(NFD, { k: 1 }), a, b, c],
  ],
  ['names differ by case', [add('/0', link('A'))], [link('A'), a, b, c]],
  ...['NULL', `{"a",b}'); --`, '100% _', ' ..a '].map((name) => [
    `the name ${name}`,
    [add('/0', link(name))],
    [link(name), a, b, c],
  ]),
  ...[
    fresh.id,
    `/files/${fresh.id}`,
    `${app.url}/files/${fresh.id}`,
    fresh.url,
    { file: fresh.url },
    { '@id': fresh.url },
  ].map((value, n) => [`file reference ${n}`, [add('/0', value)], [image, a, b, c]]),
  ['a URL as the new file', [replace('/0/file', fresh.url)], [link('a'), b, c]],
]

for (const rest of [[], filler]) {
  t.test(`patches apply to ${rest.length + 3} links`, async (t) => {
    const id = await app.collection()
    for (const [label, patch, expected] of applies) {
      await app.patch(id, [replace('', [a, b, c, ...rest])])
      const answer = await app.patch(id, patch)
      t.equal(answer.status, 200, label, { answer: answer.text })
      // tap's own comparison takes a key named `constructor` for the object's class.
      const stored = await app.document(id)
      t.doesNotThrow(() => assert.deepEqual(stored, [...expected, ...rest]), `${label}: stored`)
    }
  })

  t.test(`new links go after ${rest.length + 3} others, with free names`, async (t) => {
    const id = await app.collection([image, link('image (2).jpg'), link(NFD), ...rest])
    const patch = [
      { op: 'add', value: fresh.url },
      append(fresh.id),
      append(link('image (4).jpg')),
      add('/name=x~1y', fresh.id),
    ]
    t.equal((await app.patch(id, patch)).status, 200)
    t.strictSame(names(await app.document(id)).slice(-4), ['image (3).jpg', 'image (5).jpg', 'image (4).jpg', 'x/y'])
    await refuses(t, app, 409, 'a name taken in another normal form', () => app.patch(id, [append(link(NFC))]))
    await refuses(t, app, 409, 'a selector with several matches', () => app.patch(id, [remove(`/file=${fresh.id}`)]))
  })
}

t.test('operations on the root', async (t) => {
  const id = await app.collection([a, b])
  for (const [patch, expected] of [
    [
      [{ op: 'test', path: '', value: [a, b] }, replace('', [c, fresh.id])],
      [c, image],
    ],
    [
      [add('', [b]), append(a)],
      [b, a],
    ],
    [[add('/0/meta/next', [c]), move('/0/meta/next', '')], [c]],
    [[copy('', '/0/meta/all')], [{ ...c, meta: { all: [c] } }]],
    [[replace('', [])], []],
  ]) {
    t.equal((await app.patch(id, patch)).status, 200)
    t.strictSame(await app.document(id), expected)
  }
})

t.test('patches that are refused', async (t) => {
  const id = await app.collection([a, b, c])
  const badNames = [null, 5, '', '/a', 'a/', 'a//b', '.', 'a/../b', 'a\\b', 'a\nb', 'a\0', 'a\x7f', '\ud800']
  const badMetas = [false, [1], 'text', { k: '\0' }, { '\0': 1 }, { k: ['\udc00'] }, { k: 2 ** 53 + 2 }]
  const refusals = [
    ...[null, 'add', [], {}, { op: '_get', path: '/0' }, { op: 'toString', path: '/0' }].map((operation) => [
      400,
      operation,
    ]),
    [400, remove('0')],
    [400, remove('/0/meta/~2')],
    [400, { op: 'add', path: '/-' }],
    [400, { op: 'move', path: '/0' }],
    [400, replace([0, 'name'], 'x'), /path/],
    [[400, 409], move('/0/meta', '/0/meta/child')],
    ...['/01', '/', '/-1', '/-'].map((path) => [[400, 409], remove(path)]),
    ...[
      '/3',
      '/name=A',
      '/name=a\0',
      '/file=nope',
      '/file=\0',
      '/0/meta/toString',
      '/0/meta/constructor',
      '/0/name/0',
    ].map((path) => [409, remove(path)]),
    [409, add('/4', image)],
    [409, move('/0', '/3')],
    [409, copy('/0', '/4')],
    [409, copy('/0', '/-')],
    [409, move('/0', '/name=nope')],
    [409, append(link('a'))],
    [409, replace('/0/name', 'b')],
    [409, { op: 'test', path: '/0/name', value: 'b' }],
    [409, replace('/0/Name', 'x'), /Name/],
    [422, add('/0/Name', 'x'), /Name/],
    [[400, 409, 422], add('/0/meta/__proto__/x', 1)],
    [[400, 409, 422], add('/0/meta/constructor/prototype/x', 1)],
    [422, remove('')],
    [422, replace('', {})],
    [422, remove('/0/file')],
    [422, add('/name=x', link('y'))],
    ...[
      5,
      null,
      [],
      {},
      'nope',
      'a\0',
      'part:absent',
      `sha256:${'0'.repeat(64)}`,
      'sha256:zz',
      { ...image, extra: 1 },
    ].map((value) => [422, append(value)]),
    [422, append(`http://elsewhere.invalid/files/${fresh.id}`)],
    ...badNames.flatMap((name) => [
      [422, append(link(name))],
      [422, replace('/0/name', name)],
    ]),
    ...[null, []].map((value) => [422, replace('/0/meta', value)]),
    ...badMetas.flatMap((meta) => [
      [422, append(link('n', meta))],
      [422, replace('/0/meta', meta)],
    ]),
  ]
  for (const [status, operation, cause] of refusals) {
    const answer = await refuses(t, app, status, JSON.stringify(operation), () => app.patch(id, [operation]))
    if (cause) t.match(answer.body.detail, cause)
  }
  const bare = await refuses(t, app, 400, 'an operation outside an array', () => app.patch(id, remove('/0')))
  t.match(bare.body.detail, /array/)
  for (const number of ['9007199254740993', '1e999']) {
    const body = `[{"op":"add","path":"/0/meta/n","value":${number}}]`
    const headers = { 'content-type': 'application/json-patch+json' }
    await refuses(t, app, 422, number, () => app.request('PATCH', `/collections/${id}/files`, { body, headers }))
  }
  const doubling = [add('/0/meta/seed', 'x'), ...times(40, (n) => copy('/0/meta', `/0/meta/${n}`))]
  await refuses(t, app, 422, 'forty copies that each double meta', () => app.patch(id, doubling))
  await refuses(t, app, 404, 'no such collection', () => app.patch('absent', []))
  t.equal({}.x, undefined, 'no prototype is touched')
})

t.test('a meta key named __proto__ is stored as a key or refused', async (t) => {
  const id = await app.collection([a])
  const meta = JSON.parse('{"__proto__":{"x":1}}')
  const { status } = await app.patch(id, [replace('/0/meta', meta)])
  t.ok([200, 400, 422].includes(status))
  t.equal(JSON.stringify((await app.document(id))[0].meta), JSON.stringify(status === 200 ? meta : {}))
  t.equal({}.x, undefined)
})

t.test('a file name that is no link name is made into one', async (t) => {
  const id = await app.collection()
  for (const name of ['..', 'a\\b.txt', '/x//../y.txt']) {
    const upload = await app.request('POST', `/files?name=${encodeURIComponent(name)}`, { body: name })
    t.equal((await app.patch(id, [append(upload.body.id)])).status, 200, name)
  }
  for (const name of names(await app.document(id))) t.notMatch(name, /\\|(^|\/)\.{0,2}(\/|$)/)
})
