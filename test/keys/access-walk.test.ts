import sharp from 'sharp'
import t from 'tap'
import { startApp } from '../support/app.js'
import { pathOf, stage } from '../support/forms.js'
import { form } from '../support/http.js'
import { append, storedRows } from '../support/state.js'
import { begin, TUS, TUS_BYTES } from '../support/tus.js'

// Every operation in the OpenAPI document, against every kind of key. A new route fails here until it has a row.

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600', SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true' })
const makeKey = async (json) => (await app.request('POST', '/keys', { json: { name: 'walk', ...json } })).body
const elsewhere = await app.collection()
const owner = app.as((await makeKey({ access: 'write' })).key)

const picture = await sharp({ create: { width: 1, height: 1, channels: 3, background: 'red' } })
  .png()
  .toBuffer()

/** A collection with one private file, a batch, a tag, a staged edit and an upload, all made by a key that is not under test. */
async function fixture() {
  const id = await app.collection()
  const { body: batch } = await owner.patch(
    id,
    form({ patch: [append('part:a')] }, { a: ['secret.txt', picture, 'image/png'] }),
    {
      query: '?private=true',
    },
  )
  await owner.request('PUT', `/collections/${id}/tags/live`)
  const staged = await stage(owner, id, [{ op: 'remove', path: '/0' }])
  return {
    id,
    staged,
    upload: await begin(owner, 2),
    batch: batch.id,
    file: batch.results[0].file,
    spareKey: await makeKey({ access: 'read' }),
  }
}

let current = await fixture()

const quiet = { url: `${app.url}/health`, collections: ['none'] }
const makeWebhook = async () => `/webhooks/${(await app.request('POST', '/webhooks', { json: quiet })).body.id}`
const [webhook, spareWebhook] = [await makeWebhook(), await makeWebhook()]
const { body: delivery } = await app.request('POST', `${webhook}/test`)

const KINDS = {
  none: async () => undefined,
  wrong: async () => 'sheaf_wrong',
  async expired() {
    const { id, key } = await makeKey({ access: 'admin', expiresIn: 60 })
    await app.sql`update keys set expires_at = now() - interval '1 second' where id = ${id}`
    return key
  },
  async revoked() {
    const { id, key } = await makeKey({ access: 'admin' })
    await app.request('DELETE', `/keys/${id}`)
    return key
  },
  outsider: async () => (await makeKey({ access: 'write', collections: [elsewhere] })).key,
  scopedRead: async ({ id }) => (await makeKey({ access: 'read', collections: [id] })).key,
  stage: async ({ id }) => (await makeKey({ access: 'stage', collections: [id] })).key,
  stageOutsider: async () => (await makeKey({ access: 'stage', collections: [elsewhere] })).key,
  scopedWrite: async ({ id }) => (await makeKey({ access: 'write', collections: [id] })).key,
  read: async () => (await makeKey({ access: 'read' })).key,
  write: async () => (await makeKey({ access: 'write' })).key,
  admin: async () => (await makeKey({ access: 'admin' })).key,
}

const OK = 'ok'
const keyed = (outsider, scopedRead, scopedWrite, read, write, admin = OK) => ({
  ...{ none: 401, wrong: 401, expired: 401, revoked: 401 },
  ...{ outsider, scopedRead, scopedWrite, read, write, admin },
  // Where a row does not say otherwise, a stage key can do no more than read.
  ...{ stage: scopedRead, stageOutsider: outsider },
})
const ANYONE = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, OK]))
const ANY_KEY = keyed(OK, OK, OK, OK, OK)
const READERS = keyed(404, OK, OK, OK, OK)
const WRITERS = keyed(404, 403, OK, 403, OK)
const STAGERS = { ...WRITERS, stage: OK }
const UPLOADERS = { ...keyed(OK, 403, OK, 403, OK), stage: OK }
const MANAGERS = keyed(404, 403, 403, 403, OK)
const FILE_OWNER = { ...keyed(404, 403, 403, 403, 403), stageOutsider: 403 }
const BATCH_OWNER = keyed(404, 404, 404, 404, 404)
const ADMINS = keyed(403, 403, 403, 403, 403)

const at = (rest) => (f) => `/collections/${f.id}${rest}`
const ofFile = (rest) => (f) => `/files/${f.file.id}${rest}`
const raw = () => ({ body: 'bytes' })
const json = (value) => () => ({ json: value })

const WALK = {
  getHealth: [ANYONE, '/health'],
  getReadiness: [ANYONE, '/ready'],
  getMetrics: [ADMINS, '/metrics'],
  getStats: [ADMINS, '/stats'],
  uploadFiles: [UPLOADERS, '/files?name=a', raw],
  transferUpload: [UPLOADERS, '/upload/a', raw],
  transferUploadAtRoot: [UPLOADERS, '/a', raw],
  transferUploadMany: [UPLOADERS, '/', () => ({ body: form({}, { a: ['a', 'bytes'] }) })],
  createUpload: [UPLOADERS, '/uploads', () => ({ headers: { ...TUS, 'upload-length': '1' } })],
  getUpload: [UPLOADERS, (f) => f.upload],
  appendToUpload: [UPLOADERS, (f) => f.upload, () => ({ body: 'a', headers: { ...TUS_BYTES, 'upload-offset': '0' } })],
  endUpload: [UPLOADERS, (f) => f.upload, () => ({ headers: TUS })],
  listFiles: [ANY_KEY, '/files'],
  getFile: [READERS, ofFile('')],
  listFileLinks: [READERS, ofFile('/links')],
  downloadFile: [READERS, ofFile('/content')],
  downloadFiles: [READERS, (f) => `/files/content?id=${f.file.id}`],
  downloadFileAs: [READERS, ofFile('/content/x')],
  getThumbnail: [READERS, ofFile('/thumbnail/small.webp')],
  updateFile: [FILE_OWNER, ofFile(''), json({ private: false })],
  deleteFile: [FILE_OWNER, ofFile('?force=true')],
  deleteFiles: [FILE_OWNER, (f) => `/files?force=true&id=${f.file.id}`],
  confirmDeletion: [ANYONE, (f) => f.file.deleteUrl],
  followDeletionUrl: [ANYONE, (f) => f.file.deleteUrl],
  submitDeletion: [ANYONE, (f) => f.file.deleteUrl],
  createCollection: [keyed(403, 403, 403, 403, OK), '/collections', json({})],
  listCollections: [ANY_KEY, '/collections?limit=1000'],
  getCollection: [READERS, at('')],
  putCollection: [MANAGERS, at(''), json({})],
  updateCollection: [MANAGERS, at(''), json({ name: 'x' })],
  deleteCollection: [MANAGERS, at('')],
  getTree: [READERS, at('/tree?expand=file')],
  getDocument: [READERS, at('/files?expand=file')],
  getArchive: [READERS, at('/archive.zip')],
  downloadLink: [READERS, at('/files/secret.txt')],
  listVersions: [READERS, at('/history')],
  identifyVersion: [READERS, at('/history/0')],
  getChanges: [READERS, at('/changes?since=0')],
  patchDocument: [WRITERS, at('/files'), json([{ op: 'remove', path: '/0' }])],
  appendLinks: [WRITERS, at('/files'), (f) => ({ json: [f.file.id] })],
  replaceLinks: [WRITERS, at('/files'), json([])],
  removeLinks: [WRITERS, at('/files?name=secret.txt')],
  uploadLink: [WRITERS, at('/files/secret.txt'), raw],
  removeLink: [WRITERS, at('/files/secret.txt')],
  revert: [WRITERS, at('/revert'), json({ to: 0 })],
  listTags: [READERS, at('/tags')],
  getTag: [READERS, at('/tags/live')],
  putTag: [WRITERS, at('/tags/live'), json({ version: 0 })],
  deleteTag: [WRITERS, at('/tags/live')],
  listStagedEdits: [WRITERS, at('/staged')],
  getStagedEdit: [STAGERS, (f) => pathOf(f.staged)],
  commitStagedEdit: [WRITERS, (f) => `${pathOf(f.staged)}/commit`],
  discardStagedEdit: [WRITERS, (f) => pathOf(f.staged)],
  submitBatch: [WRITERS, '/batches', (f) => ({ json: [{ method: 'PUT', url: at('/files')(f), body: [] }] })],
  listBatches: [ANY_KEY, '/batches'],
  getBatch: [BATCH_OWNER, (f) => `/batches/${f.batch}`],
  getBatchResult: [BATCH_OWNER, (f) => `/batches/${f.batch}/results/0`],
  cancelBatch: [{ ...BATCH_OWNER, admin: 409 }, (f) => `/batches/${f.batch}/cancel`],
  createKey: [ADMINS, '/keys', json({ name: 'more', access: 'read' })],
  listKeys: [ADMINS, '/keys'],
  getOwnKey: [ANY_KEY, '/keys/self'],
  revokeKey: [ADMINS, (f) => `/keys/${f.spareKey.id}`],
  createWebhook: [ADMINS, '/webhooks', json(quiet)],
  listWebhooks: [ADMINS, '/webhooks'],
  getWebhook: [ADMINS, webhook],
  updateWebhook: [ADMINS, webhook, json({ enabled: true })],
  deleteWebhook: [ADMINS, spareWebhook],
  listDeliveries: [ADMINS, `${webhook}/deliveries`],
  retryDelivery: [ADMINS, `${webhook}/deliveries/${delivery.id}/retry`],
  testWebhook: [ADMINS, `${webhook}/test`],
}

/** Routes that a parameter opens to other keys, or must not. */
const VARIANTS = [
  ['PATCH', 'stage=true', STAGERS, at('/files?stage=true'), json([{ op: 'remove', path: '/0' }])],
  ['PATCH', 'stage=false', WRITERS, at('/files?stage=false'), json([])],
  ['PATCH', 'dryRun=true', WRITERS, at('/files?dryRun=true'), json([])],
  ['GET', 'tag=', READERS, at('/files?expand=file&tag=live')],
  ['GET', 'staged=', STAGERS, (f) => at(`/files?expand=file&staged=${f.staged.id}`)(f)],
].map(([method, query, ...row]) => ({ method, path: `/collections/{id}/files?${query}`, operationId: '', row }))

const { body: spec } = await app.get('/openapi.json')
const operations = Object.entries(spec.paths).flatMap(([path, item]) =>
  Object.entries(item).map(([method, { operationId }]) => ({ path, operationId, method: method.toUpperCase() })),
)
t.test('every route has a row', async (t) => {
  t.strictSame(operations.map(({ operationId }) => operationId).sort(), Object.keys(WALK).sort())
})

let keys = {}

/** The outcome for each kind of key, with a word for anything that it should not have seen or changed. */
async function outcomes(method, send) {
  const found = {}
  for (const kind of Object.keys(KINDS)) {
    keys[kind] ??= await KINDS[kind](current)
    const before = method !== 'GET' && JSON.stringify(await storedRows(app))
    const { status, text } = await send(app.as(keys[kind]), current)
    found[kind] = status < 300 ? OK : status
    if (kind !== 'admin' && text.includes(`${current.file.id}/delete/`)) found[kind] = 'saw a deletion URL'
    if (/outsider/i.test(kind) && status < 300 && [current.id, current.file.id].some((id) => text.includes(id)))
      found[kind] = 'saw too much'
    if (before && status >= 300 && before !== JSON.stringify(await storedRows(app))) found[kind] = 'refused, yet wrote'
    if (before && status < 300)
      [current, keys] = [await fixture(), { ...keys, scopedRead: undefined, stage: undefined, scopedWrite: undefined }]
  }
  return found
}

const NOT_JSON = /^(upload|download|transfer|getArchive|getThumbnail|confirm|follow|submit)/
for (const { method, path, operationId, row = WALK[operationId] } of [...operations, ...VARIANTS]) {
  const [expected, url, options = () => ({})] = row ?? []
  const urlFor = (f) => (typeof url === 'string' ? url : url(f))
  t.test(`${method} ${path}`, async (t) => {
    t.strictSame(await outcomes(method, (client, f) => client.request(method, urlFor(f), options(f))), expected)
    if (!/^\/(files|collections)/.test(path) || NOT_JSON.test(operationId)) return
    const inBatch = (client, f) =>
      client.request('POST', '/batches', {
        json: [{ method, url: urlFor(f), body: options(f).json, headers: { authorization: `Bearer ${app.key}` } }],
      })
    t.strictSame(await outcomes(method, inBatch), expected, 'the same in a batch')
  })
}

t.test('the feed', async (t) => {
  const open = (client, f) => client.request('HEAD', at('/changes')(f), { headers: { accept: 'text/event-stream' } })
  t.strictSame(await outcomes('GET', open), READERS)
})

t.test("another key's replay is never given out", async (t) => {
  const send = (client, f) =>
    client.patch(f.id, [{ op: 'test', path: '/0/name', value: 'secret.txt' }], {
      headers: { 'idempotency-key': 'shared' },
    })
  const replayed = async (client, f) => {
    await app.sql`delete from idempotency`
    await send(owner, f)
    const answer = await send(client, f)
    return answer.headers.has('idempotent-replayed') ? { ...answer, status: 999 } : answer
  }
  t.strictSame(await outcomes('GET', replayed), WRITERS)
})
