// What a release is made to store, and what it is then asked. A fixture keeps its own questions, so these can grow.
import assert from 'node:assert'
import { form } from '../support/http.js'
import { withoutOrigin } from './answers.js'

export async function succeeds(pending) {
  const answer = await pending
  assert(answer.status < 300, answer.text)
  return answer.body
}

const add = (value) => ({ op: 'add', path: '/-', value })

export async function tellStory(sheaf) {
  const send = (method, url, json?, headers?) => succeeds(sheaf.request(method, url, { json, headers }))
  const upload = (query, body, headers?) => succeeds(sheaf.request('POST', `/files?${query}`, { body, headers }))
  await send('POST', '/collections', { id: 'album', name: 'Été 한국', meta: { z: 1, a: [null, 1.5, 'ü\'"\\\t'] } })
  for (const id of ['bulky', 'inbox', 'gone']) await send('PUT', `/collections/${id}`)
  await send('POST', '/collections', { id: 'guarded', requirePrecondition: true })

  const plain = await sheaf.upload('café 猫.txt', 'Grüße\r\n')
  const binary = await sheaf.upload('bytes.bin', Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)))
  const doomed = await sheaf.upload('doomed.txt')
  const deleted = await sheaf.upload('deleted.txt')
  const secret = await upload('name=secret.txt&private=true', 'For keys only')
  const counted = await upload('name=counted.txt', 'Three times', { 'max-downloads': '3' })

  const scoped = await send('POST', '/keys', { name: 'Formulär', access: 'write', collections: ['album'], quota: 9999 })
  const reader = await send('POST', '/keys', { name: 'Reader', access: 'read' })
  const revoked = await send('POST', '/keys', { name: 'Revoked', access: 'write' })
  await send('DELETE', `/keys/${revoked.id}`)

  const links = [
    { file: plain.id, meta: { caption: 'Ça va 🙂', b: 1, a: { deep: [true] } } },
    { file: binary.id, name: 'day-1/e\u0301.bin' },
    { file: secret.id },
    { file: doomed.id },
  ]
  const firstPatch = await succeeds(sheaf.patch('album', links.map(add)))
  await succeeds(sheaf.patch('album', [{ op: 'move', from: '/2', path: '/0' }]))
  await succeeds(sheaf.patch('album', [{ op: 'replace', path: '/1/name', value: 'день-2/кот.txt' }]))
  const withPart = form({ patch: [add('part:new')] }, { new: ['表.csv', 'a,b\n1,2\n', 'text/csv'] })
  const scopedPatch = await succeeds(sheaf.as(scoped.key).patch('album', withPart))
  await succeeds(sheaf.patch('album', [add(deleted.id)]))
  await send('DELETE', `/files/${deleted.id}?force=true`)
  const requests = [
    { method: 'PATCH', url: '/collections/album/files', body: [{ op: 'add', path: '/0/meta/n', value: 2 }] },
    { method: 'GET', url: '/collections/absent' },
  ]
  const nested = await send('POST', '/batches', { atomic: false, requests })
  const repeatable = {
    method: 'PATCH',
    url: '/collections/album/files',
    headers: { 'idempotency-key': 'only-once' },
    json: [add({ file: plain.id, name: 'once.txt' })],
  }
  await send(repeatable.method, repeatable.url, repeatable.json, repeatable.headers)

  // Long enough to be stored gzipped, and then emptied, so that only the gzip is left.
  const long = Array.from({ length: 70 }, (_, n) => ({
    file: plain.id,
    name: `${n}`,
    meta: { a: 'é'.padEnd(16_000, 'a') },
  }))
  await send('PUT', '/collections/bulky/files', long)
  await send('PUT', '/collections/bulky/files', [])
  await succeeds(sheaf.patch('gone', [add(plain.id)]))
  await send('DELETE', '/collections/gone')

  // No question may see `inbox` or its file, which change when the queued batch runs.
  const urls = [
    ...['album', 'guarded', 'bulky', 'gone', 'synced'].flatMap((id) => [
      `/collections/${id}`,
      `/collections/${id}/history`,
    ]),
    ...['', '?expand=file', '?limit=2', '?prefix=day-1', '?meta.n=2', '?version=99', '/once.txt'].map(
      (view) => `/collections/album/files${view}`,
    ),
    ...[0, 1, 2, 3, 4, 5, 6, 7].map((version) => `/collections/album/files?version=${version}`),
    ...[0, 1, 5].map((version) => `/collections/album/changes?since=${version}`),
    ...[plain, binary, secret, counted, deleted].map(({ id }) => `/files/${id}`),
    ...[firstPatch, scopedPatch, nested].flatMap(({ id }) => [`/batches/${id}`, `/batches/${id}/results/0`]),
    '/collections/bulky/files?version=1',
    '/collections/synced/files',
    '/collections?q=alb',
    '/files?collection=album',
    `/files/${plain.id}/links`,
    `/files/${secret.id}/content`,
    '/batches?collection=album',
    '/keys',
  ]
  const questions = [
    ...urls.map((url) => ({ url })),
    { url: '/collections/album/files', headers: { accept: 'application/ld+json' } },
    { url: '/collections/album/files', headers: { 'if-none-match': '"8"' } },
    { url: '/collections/guarded/files', method: 'PATCH', json: [add(plain.id)] },
    { as: 'nobody', url: `/files/${binary.id}/content`, headers: { range: 'bytes=250-' } },
    ...[plain, binary, secret, counted].map(({ id }) => ({ as: 'nobody', url: `/files/${id}/content` })),
    ...['/collections', '/collections/bulky', '/files', `/files/${counted.id}`, '/batches', '/keys'].map((url) => ({
      as: 'scoped',
      url,
    })),
    { as: 'reader', url: `/files/${plain.id}` },
    { as: 'reader', method: 'DELETE', url: '/collections/album' },
    { as: 'revoked', url: '/collections' },
    repeatable,
    { ...repeatable, json: [] },
  ]
  return {
    keys: { admin: sheaf.key, scoped: scoped.key, reader: reader.key, revoked: revoked.key },
    version: (await send('GET', '/collections/album')).version,
    deletion: { file: doomed.id, url: withoutOrigin(doomed.deleteUrl) },
    signed: { url: withoutOrigin(secret.url), at: Date.parse(secret.createdAt), text: 'For keys only' },
    questions,
  }
}

export async function queueBatch(sheaf) {
  const text = 'Sent before the upgrade'
  const requests = [{ method: 'POST', url: '/collections/inbox/files', body: ['part:late'] }]
  const body = form({ batch: { requests } }, { late: ['später.txt', text] })
  const { id } = await succeeds(sheaf.request('POST', '/batches', { body, headers: { prefer: 'respond-async' } }))
  return { id, name: 'später.txt', text }
}
