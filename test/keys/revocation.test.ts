import t from 'tap'
import { startApp } from '../support/app.js'
import { keyFor } from '../support/forms.js'

const app = await startApp(t)
const id = await app.collection()
const works = async ({ deleteUrl }) => (await app.as(undefined).get(deleteUrl)).status === 200

t.test("revokeUrls ends one key's deletion URLs, and no other's", async (t) => {
  const bystander = await (await keyFor(app, 'write')).upload()
  for (const [access, scope] of [['write', [id]], ['write'], ['admin']]) {
    const client = await keyFor(app, access, scope)
    t.has((await client.get('/keys/self')).body, { id: client.keyId, access })
    const file = await client.upload()
    const given = access === 'admin' ? [file, (await client.get(`/files/${bystander.id}`)).body] : [file]
    await app.request('DELETE', `/keys/${client.keyId}`)
    for (const each of given) t.ok(await works(each), 'it outlives a plain revocation')
    await app.request('DELETE', `/keys/${client.keyId}?revokeUrls=true`)
    for (const each of given) t.notOk(await works(each), access)
    t.strictSame([await works(bystander), await works((await app.get(`/files/${file.id}`)).body)], [true, true])
  }
})
