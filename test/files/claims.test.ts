import t from 'tap'
import { openDatabase } from '../../src/db/open.js'
import { sweepBytes } from '../../src/files/claims.js'
import { readSettings } from '../../src/server/settings.js'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { append, sha256, storedBlobs } from '../support/state.js'

const app = await startApp(t)
const failing = { remove: () => Promise.reject(new Error('storage is away')) }
const upload = (bytes) => app.request('POST', '/files?name=a.txt', { body: bytes })

t.test('removals that keep failing hold up an upload for one lease, not for ever', async (t) => {
  const db = await openDatabase(app.environment.DATABASE_URL, readSettings(app.environment))
  t.teardown(() => db.close())
  const failedSweep = () => t.rejects(sweepBytes(db, failing), /storage is away/)
  const file = await app.upload('a.txt', 'again')
  await app.request('DELETE', `/files/${file.id}`)
  await failedSweep()
  const refused = await upload('again')
  t.equal(refused.status, 503)
  t.match(refused.body.detail, /being removed/)

  await t.resolves(sweepBytes(db, failing), 'the refused upload begins no second removal')
  await app.sql`update claims set expires_at = now() where is_removal`
  await failedSweep()
  const accepted = await upload('again')
  t.equal(accepted.status, 201)
  await app.service.sweep()
  t.equal((await app.get(accepted.body.url)).text, 'again')
})

t.test('a claim ends with the commit that makes its file, and any other is left to the sweeper', async (t) => {
  const app = await startApp(t, { SHEAF_SWEEP_SECONDS: '3600' })
  const id = await app.collection()
  const refused = await app.patch(id, form({ patch: [append('part:a'), append('none')] }, { a: ['a', 'refused'] }))
  const saved = await app.patch(id, form({ patch: [append('part:kept')] }, { kept: ['kept', 'kept'] }))
  t.strictSame([refused.status, saved.status], [422, 200])
  t.strictSame([...(await app.sql`select sha256 from claims`)], [{ sha256: sha256('refused') }])
  await app.service.sweep()
  t.strictSame(await storedBlobs(app), [sha256('kept')])
  await app.request('DELETE', `/files/${saved.body.results[0].file.id}?force=true`)
  await app.service.sweep()
  t.strictSame(await storedBlobs(app), [])
})
