import { rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { withDatabase } from '../../src/backup/installation.js'
import { verify } from '../../src/backup/verify.js'
import { readSettings } from '../../src/server/settings.js'
import { DiskStorage } from '../../src/storage/disk.js'
import { startApp } from '../support/app.js'
import { linksTo, names, sha256 } from '../support/state.js'
import { blobPath, flipByte, sheaf, sheafJson } from './support.js'

const app = await startApp(t)
const env = app.environment
const root = join(app.dataDir, 'files')

t.test('a file that is deleted and swept just before it is read is no damage', async (t) => {
  const file = await app.upload('brief')
  const storage = new DiskStorage(root)
  const read = storage.read.bind(storage)
  storage.read = async (hash) => {
    await app.request('DELETE', `/files/${file.id}`)
    await app.service.sweep()
    return read(hash)
  }
  const verdict = await withDatabase(readSettings(env), (db) => verify(db, storage, new AbortController().signal))
  t.match(verdict, { ok: true, files: 1, bytes: 0 })
})

t.test('each kind of damage is named', async (t) => {
  const [flipped, twin, missing, resized] = await Promise.all(
    [['flipped'], ['twin', 'flipped'], ['missing'], ['resized'], ['sound']].map((args) => app.upload(...args)),
  )
  const album = await app.collection(linksTo(flipped, ['a', 'b']))
  const site = await app.collection([missing.id, resized.id])
  await app.request('PUT', `/collections/${site}/tags/live`)
  await app.request('PUT', `/collections/${site}/files`, { json: [] })
  await writeFile(blobPath(root, sha256('spare')), 'spare')
  t.match(await sheafJson(env, 'verify'), { ok: true, files: 5, blobs: 4, bytes: 26, spareBlobs: 1 })

  await flipByte(blobPath(root, sha256('flipped')))
  await rm(blobPath(root, sha256('missing')))
  await app.sql`update files set size = 1 where id = ${resized.id}`
  await app.sql`update collections set count = 3 where id = ${album}`
  await app.sql`delete from snapshot_links where file = ${resized.id}`
  const [json, text] = await Promise.all([sheaf(env, 'verify', '--json'), sheaf(env, 'verify')])
  t.strictSame([json.code, text.code], [1, 1])
  const { damagedFiles, damagedCollections, damagedTags } = JSON.parse(json.stdout)
  t.strictSame(Object.fromEntries(damagedFiles.map(({ id, fault, collections }) => [id, [fault, collections]])), {
    [flipped.id]: ['wrong_hash', [album]],
    [twin.id]: ['wrong_hash', []],
    [missing.id]: ['missing', [site]],
    [resized.id]: ['wrong_size', []],
  })
  t.strictSame(damagedCollections, [{ id: album, count: 3, size: 14, linkCount: 2, linkSize: 14 }])
  t.strictSame(damagedTags, [{ collection: site, name: 'live', count: 2, linkCount: 1 }])
  t.match(text.stdout, `File ${flipped.id} "flipped": its bytes do not match its hash. Collections: ${album}.`)

  for (const content of ['flipped', 'missing']) await app.upload('again', content)
  const left = JSON.parse((await sheaf(env, 'verify', '--json')).stdout).damagedFiles
  t.strictSame(names(left), ['resized'], 'uploading the bytes again mends them')
})
