import { rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import postgres from 'postgres'
import t from 'tap'
import { findEmbedded } from '../../src/db/embedded.js'
import { blobPath } from '../backup/support.js'
import { serve } from '../support/process.js'
import { until } from '../support/until.js'

const sheaf = await serve(t)

t.test('logs are JSON with request ids, and hold no key, token or signature', async (t) => {
  const { body: made } = await sheaf.request('POST', '/keys', { json: { name: 'x', access: 'write' } })
  const { body: file } = await sheaf.as(made.key).request('POST', '/files?name=a&private=true', { body: 'a' })
  for (const url of [file.url, file.deleteUrl, `${file.deleteUrl}/typo`, `${file.deleteUrl}%`])
    await sheaf.as().get(url)
  await sheaf.request('DELETE', `/keys/${made.key}`)
  const { headers } = await sheaf.request('DELETE', file.deleteUrl, { headers: { 'x-request-id': 'from-proxy' } })
  t.equal(headers.get('x-request-id'), 'from-proxy')
  const log = await until(
    'the request is logged',
    () => sheaf.output.stdout.includes('from-proxy') && sheaf.output.stdout + sheaf.output.stderr,
  )
  t.match(JSON.parse(log.split('\n').find((line) => line.includes('from-proxy'))), {
    reqId: 'from-proxy',
    status: 204,
    route: '/files/:id/delete/:token',
  })
  const secrets = [file.id, sheaf.key, made.key, file.deleteUrl.split('/').at(-1), file.url.split('=').at(-1)]
  t.strictSame(
    secrets.filter((secret) => log.includes(secret)),
    [],
  )
})

t.test('metrics count requests by route', async (t) => {
  const { text } = await sheaf.get('/metrics')
  t.match(text, 'sheaf_http_request_duration_seconds_count{method="POST",route="/files",status="201"} 1\n')
  t.match(text, 'sheaf_uploaded_bytes_total 1\n')
  t.match(text, 'sheaf_batches_pending 0\n')
})

t.test('no line holds a file id, whatever went wrong', async (t) => {
  const file = await sheaf.upload('lost')
  const album = await sheaf.collection([file.id])
  await rm(blobPath(join(sheaf.dataDir, 'files'), file.sha256))
  for (const path of ['/files/ID', '/files/ID/content', '/files/ID/x', '/collections/ID', '/batches/ID', '/ID'])
    await sheaf.get(path.replace('ID', file.id))
  await sheaf.get(`/collections/${album}/archive.zip`).catch(() => {})
  const database = postgres(await findEmbedded(sheaf.dataDir), { max: 1 })
  await database.unsafe(`
    create function fail() returns trigger language plpgsql as
      $$ begin raise 'no change to %', old.id using detail = old::text; end $$;
    create trigger fail before update on files for each row execute function fail()`)
  const failed = await sheaf.request('PATCH', `/files/${file.id}`, { json: { private: true } })
  await database.unsafe('drop trigger fail on files').finally(() => database.end())
  t.equal(failed.status, 500)
  await sheaf.get(`/collections/${album}`, { 'x-request-id': 'the-last' })
  await until('the request is logged', () => sheaf.output.stdout.includes('the-last'))
  const log = sheaf.output.stdout + sheaf.output.stderr
  t.notOk(log.includes(file.id))
  for (const kept of [file.sha256, 'no change to [hidden]', `"id":"${album}"`]) t.ok(log.includes(kept), kept)
})

t.test('/ready fails while storage does, and /health does not', async (t) => {
  const staging = join(sheaf.dataDir, 'files/staging')
  await rename(staging, `${staging}-away`)
  await writeFile(`${staging}`, '')
  t.match(await sheaf.get('/ready'), { status: 503, body: { detail: /storage/ } })
  t.equal((await sheaf.get('/health')).status, 200)
  await rename(staging, `${staging}-file`)
  await rename(`${staging}-away`, staging)
  t.equal((await sheaf.get('/ready')).status, 200)
})
