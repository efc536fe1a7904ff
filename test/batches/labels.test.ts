import t from 'tap'
import { startApp } from '../support/app.js'
import { awaitBatch, submitAsync } from '../support/batches.js'

const app = await startApp(t)
const requestsOf = ({ results }) => results.map(({ request }) => request)
const submit = async (json) => (await app.request('POST', '/batches', { json })).body

t.test('each result names its request, whether it ran, failed, was undone or was queued', async (t) => {
  const good = { method: 'PUT', url: '/collections/named' }
  const bad = { method: 'GET', url: '/collections/absent/files?prefix=a%20b' }
  const { id } = await submit({ atomic: false, requests: [{ method: 'put', relative_url: good.url }, bad, 7] })
  t.strictSame(requestsOf((await app.get(`/batches/${id}`)).body), [good, bad, undefined])
  t.strictSame(requestsOf(await submit([good, bad])), [good, bad])
  for (const requests of [[good], [good, bad]])
    t.strictSame(requestsOf(await awaitBatch(app, (await submitAsync(app, requests)).body.id)), requests)
})

t.test('the name holds no token, signature or password, and is short', async (t) => {
  const { body: file } = await app.request('POST', '/files?name=a&private=true', { body: 'a' })
  const remove = '/collections/named/files?file='
  const shown = {
    [file.deleteUrl]: `${app.url}/files/${file.id}/delete/…`,
    [file.url]: `${app.url}/files/${file.id}/content/a?signature=…`,
    [`${remove}${encodeURIComponent(file.deleteUrl)}&dryRun=true`]: `${remove}${app.url}/files/${file.id}/delete/…&dryRun=true`,
    [`${remove}${encodeURIComponent(file.url)}`]: `${remove}${app.url}/files/${file.id}/content/a?signature=…`,
    [`${app.url.replace('//', '//me:secret@')}/files`]: `${app.url}/files`,
    [`/${'x'.repeat(600)}`]: `/${'x'.repeat(499)}…`,
  }
  const batch = await submit({ atomic: false, requests: Object.keys(shown).map((url) => ({ method: 'DELETE', url })) })
  t.strictSame(
    requestsOf(batch).map(({ url }) => url),
    Object.values(shown),
  )
})
