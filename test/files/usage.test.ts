import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { ADMIN_KEY, startApp } from '../support/app.js'

const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
const sheaf = new Sheaf({ url: app.url, key: ADMIN_KEY })
const upload = async (body) => (await app.request('POST', '/files?name=a', { body })).body.id

t.test('stats count equal bytes once, and as unlinked only what nothing holds', async (t) => {
  t.strictSame(new Set(Object.values(await sheaf.stats())), new Set([0]))
  const [linked, , tagged, , , expired] = await Promise.all(
    ['0123456789', '0123456789', 'tagged!', 'abc', 'abc', 'expired'].map(upload),
  )
  await app.sql`update files set expires_at = now() - interval '1 second' where id = ${expired}`
  const id = await app.collection([linked, linked, tagged].map((file, n) => ({ file, name: `${n}` })))
  await sheaf.collection(await app.collection()).delete()
  await sheaf.collection(id).tags.put('v1')
  await sheaf.collection(id).remove({ name: '2' })
  const all = { collections: 1, links: 2, files: 5, fileBytes: 33, storedBytes: 20, savedBytes: 13 }
  t.strictSame(await sheaf.stats(), { ...all, unlinkedFiles: 3, unlinkedBytes: 3 })
  await sheaf.collection(id).tags.delete('v1')
  t.strictSame(await sheaf.stats(), { ...all, unlinkedFiles: 4, unlinkedBytes: 10 })
})

t.test('keys are found by name, id or collection', async (t) => {
  const collection = await app.collection()
  const make = (name, collections) => sheaf.keys.create({ name, access: 'read', collections })
  const [kiosk] = [await make('Café kiosk'), await make('100% kiosk', [collection]), await make('other')]
  const found = async (q) => (await sheaf.keys.list({ q, limit: 1 }).all()).map(({ name }) => name)
  t.strictSame(await found('KIOSK'), ['100% kiosk', 'Café kiosk'])
  t.strictSame(await found('cafe\u0301'), ['Café kiosk'])
  t.strictSame(await found('%'), ['100% kiosk'])
  t.strictSame(await found(kiosk.id), ['Café kiosk'])
  t.strictSame(await found(collection), ['100% kiosk'])
  t.equal((await app.get('/keys?q=%00')).status, 400)
})
