import { rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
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
    id: file.id,
  })
  const secrets = [sheaf.key, made.key, file.deleteUrl.split('/').at(-1), file.url.split('=').at(-1)]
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
