import { Readable } from 'node:stream'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { append, refuses, sha256, stagedUploads, storedBlobs, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t)
const file = await app.upload()
const JSON_TYPE = { 'content-type': 'application/json' }
const link = (more) => append({ file: file.id, ...more })
const parts = (count, bytes = 'x') => Object.fromEntries(times(count, (n) => [`f${n}`, [`${n}.txt`, bytes]]))
const withParts = (files) => form({ patch: Object.keys(files).map((field) => append(`part:${field}`)) }, files)
const padded = (size) => JSON.stringify([link()]).padEnd(size)
const chunked = (text) => Readable.from([text.slice(0, 9), text.slice(9)].map((chunk) => Buffer.from(chunk)))
const nested = (depth) => (depth ? { k: nested(depth - 1) } : 1)
const ofBytes = (size) => 'é'.repeat(size >> 1) + 'x'.repeat(size % 2)
const upload = (server, body, query = '') => server.request('POST', `/files${query}`, { body })
const patchText = (server, id, body) =>
  server.request('PATCH', `/collections/${id}/files`, { body, headers: JSON_TYPE })
function patchPart(value) {
  const data = new FormData()
  data.append('patch', value)
  return data
}

// Each row is the setting, its value, the status past it, and ways to send a request of size n.
// A row without a setting tests the default.
const limits = [
  [
    'SHEAF_MAX_OPERATIONS',
    5,
    413,
    {
      operations: (server, id, n) =>
        server.patch(
          id,
          times(n, () => link()),
        ),
      'operations in a part': (server, id, n) => server.patch(id, form({ patch: times(n, () => link()) })),
    },
  ],
  [
    'SHEAF_MAX_JSON_BYTES',
    500,
    413,
    {
      'a JSON body': (server, id, n) => patchText(server, id, padded(n)),
      'a chunked JSON body': (server, id, n) => patchText(server, id, chunked(padded(n))),
      'a patch field': (server, id, n) => server.patch(id, patchPart(padded(n))),
      'a patch file': (server, id, n) => server.patch(id, patchPart(new Blob([padded(n)]))),
      'a collection': (server, _, n) =>
        server.request('POST', '/collections', { body: '{}'.padEnd(n), headers: JSON_TYPE }),
    },
  ],
  [
    'SHEAF_MAX_FILES',
    3,
    413,
    {
      'files in an upload': (server, _, n) => upload(server, form({}, parts(n))),
      'files in a patch': (server, id, n) => server.patch(id, withParts(parts(n))),
    },
  ],
  [
    'SHEAF_MAX_FILE_BYTES',
    1000,
    413,
    {
      'a raw file': (server, _, n) => upload(server, 'x'.repeat(n), '?name=f'),
      'a chunked file': (server, _, n) => upload(server, chunked('x'.repeat(n)), '?name=f'),
      'a part': (server, _, n) => upload(server, form({}, { ...parts(2), f1: ['f', 'x'.repeat(n)] })),
      'a part of a patch': (server, id, n) => server.patch(id, withParts(parts(1, 'x'.repeat(n)))),
    },
  ],
  [
    'SHEAF_MAX_LINKS',
    4,
    422,
    {
      links: (server, id, n) =>
        server.patch(
          id,
          times(n, () => link()),
        ),
      'links at the end of a patch': (server, id, n) =>
        server.patch(id, [...times(n + 1, () => link()), { op: 'remove', path: '/0' }]),
    },
  ],
  ...[
    ['SHEAF_MAX_META_BYTES', 100],
    [undefined, 16_384],
  ].map((row) => [
    ...row,
    422,
    {
      'bytes of meta': (server, id, n) => server.patch(id, [link({ meta: { k: ofBytes(n - 8) } })]),
      'bytes of meta at the end of a patch': (server, id, n) =>
        server.patch(id, [
          link({ meta: { k: ofBytes(n - 8) } }),
          { op: 'copy', from: '/0/meta/k', path: '/0/meta/j' },
          { op: 'remove', path: '/0/meta/k' },
        ]),
    },
  ]),
  ...[
    ['SHEAF_MAX_META_DEPTH', 3],
    [undefined, 32],
  ].map((row) => [
    ...row,
    422,
    {
      'depth of meta': (server, id, n) => server.patch(id, [link({ meta: nested(n) })]),
    },
  ]),
  ...[
    ['SHEAF_MAX_NAME_BYTES', 20],
    [undefined, 1024],
  ].map((row) => [
    ...row,
    422,
    {
      'bytes of a name': (server, id, n) => server.patch(id, [link({ name: ofBytes(n) })]),
    },
  ]),
]

for (const [setting, limit, status, ways] of limits) {
  t.test(`${setting ?? 'the default'} of ${limit}`, async (t) => {
    const server = setting ? await app.instance({ [setting]: `${limit}`, SHEAF_DATABASE_CONNECTIONS: '3' }) : app
    for (const [label, send] of Object.entries(ways)) {
      const id = await app.collection()
      await refuses(t, app, status, `${label}, past the limit`, () => send(server, id, limit + 1))
      const answer = await send(server, id, limit)
      t.ok([200, 201].includes(answer.status), `${label}, at the limit`, { answer: answer.text.slice(0, 500) })
    }
  })
}

t.test('a file past the limit leaves no bytes', async (t) => {
  await until('nothing is staged', async () => !(await stagedUploads(app)).length)
  t.notOk((await storedBlobs(app)).includes(sha256('x'.repeat(1001))))
})

t.test('a name that is made free stays within the limit', async (t) => {
  const server = await app.instance({ SHEAF_MAX_NAME_BYTES: '20' })
  const { id } = await app.upload(`${ofBytes(16)}.txt`)
  const document = await server.document(await server.collection([id, id]))
  t.strictSame(
    document.map(({ name }) => Buffer.byteLength(name) <= 20),
    [true, true],
  )
})

t.test('JSON nested far past the limit is refused', async (t) => {
  const id = await app.collection([file.id])
  const deep = `${'{"k":'.repeat(50_000)}1${'}'.repeat(50_000)}`
  for (const start of ['"op":"add","path":"/0/meta/k"', '"op":"test","path":"/0/meta"', '"op":"add","path":"/-"']) {
    await refuses(t, app, [400, 409, 422], start, () => patchText(app, id, `[{${start},"value":${deep}}]`))
  }
  await refuses(t, app, 422, 'as a path', () => patchText(app, id, `[{"op":"remove","path":${deep}}]`))
  for (const [method, path] of [
    ['POST', '/collections'],
    ['PATCH', `/collections/${id}`],
  ]) {
    await refuses(t, app, [400, 422], method, () =>
      app.request(method, path, { body: `{"meta":${deep}}`, headers: JSON_TYPE }),
    )
  }
})
