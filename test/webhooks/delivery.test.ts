import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { readSettings } from '../../src/server/settings.js'
import { attempt, newSecret } from '../../src/webhooks/send.js'
import { guardedLookup } from '../../src/webhooks/target.js'
import { emptyTarget, sheaf, sheafJson } from '../backup/support.js'
import { startApp } from '../support/app.js'
import { uploading } from '../support/forms.js'
import { atEnd, ROOT, serve, spawnServe, tempFolder } from '../support/process.js'
import { freePort } from '../support/programs.js'
import { startReceiver } from '../support/receiver.js'
import { isProblem, pages, times } from '../support/state.js'
import { until } from '../support/until.js'

const QUICK = { SHEAF_WEBHOOK_ALLOW_PRIVATE: 'true', SHEAF_WEBHOOK_RETRY_SECONDS: '1' }
const app = await startApp(t, {
  ...QUICK,
  SHEAF_WEBHOOK_POLL_SECONDS: '3600',
  SHEAF_SWEEP_SECONDS: '3600',
  SHEAF_MAX_WEBHOOKS: '4',
})
const { sql } = app
const answering = (status, headers?) => (response) => response.writeHead(status, headers).end()
const hanging = () => {}
const post = (path, json?) => app.request('POST', path, { json })
const latest = async ({ path }) => (await app.get(`${path}/deliveries`)).body[0]
const once = (receiver, check) => until(`${check}`, async () => [await latest(receiver)].find(check), 15_000)
const uploadMany = async (count) => app.patch(await app.collection(), uploading(times(count, String)))

async function listening(t, answer?, more = {}) {
  const receiver = await (await startReceiver(t, answer)).subscribe(app, { events: ['file.created'], ...more })
  atEnd(t, () => app.request('DELETE', receiver.path))
  return receiver
}

t.test('a receiver that fails and recovers gets the same event, and can get it again', async (t) => {
  const receiver = await listening(t, answering(500))
  const { status, body } = await post(`${receiver.path}/test`)
  t.equal(status, 202)
  await once(receiver, ({ attempts }) => attempts.length)
  t.match((await app.get('/metrics')).text, /deliveries_pending 1\n.*attempts_total{outcome="failed"} \d/s)
  receiver.answer = answering(200)
  const { attempts } = await once(receiver, ({ status }) => status === 'delivered')
  t.strictSame([attempts[0].status, attempts.at(-1).status], [500, 200])
  await sql`update deliveries set attempts = ${sql.json(times(20, () => attempts[0]))}`
  await post(`${receiver.path}/deliveries/${body.id}/retry`)
  const again = await once(receiver, ({ status }) => status === 'delivered')
  t.strictSame([again.attempts.length, again.attempts.at(-1).status], [20, 200], 'the last attempts are kept')
  t.strictSame(
    receiver.got.map(({ id, body }) => [id, JSON.parse(body)]),
    times(attempts.length + 1, () => [body.id, body.event]),
  )
})

t.test('redirects, endless answers, silence and switched protocols', async (t) => {
  const settings = readSettings({ ...QUICK, SHEAF_WEBHOOK_TIMEOUT_SECONDS: '1' }).webhooks
  const send = ({ url }, more = {}) =>
    attempt({ id: 'a', url, secret: newSecret(), body: '{}' }, { ...settings, ...more }, new AbortController().signal)
  const elsewhere = await startReceiver(t)
  t.has(await send(await startReceiver(t, answering(307, { location: elsewhere.url }))), { status: 307 })
  let isCut = false
  const endless = await startReceiver(t, (response) => {
    const timer = setInterval(() => response.write('x'.repeat(1000)), 1)
    response.on('close', () => {
      clearInterval(timer)
      isCut = true
    })
  })
  t.has(await send(endless), { status: 200 })
  await until('the answer is cut off', () => isCut)
  t.match(await send(await startReceiver(t, hanging)), { status: null, error: 'TIMEOUT_SECONDS' })
  t.match(await send(await startReceiver(t, answering(101, { connection: 'upgrade', upgrade: 'x' }))), {
    error: 'failed',
  })
  t.match(await send({ url: `http://127.0.0.1:${await freePort()}` }), { error: 'ECONNREFUSED' })
  t.match(await send(elsewhere, { allowPrivate: false }), { error: 'ALLOW_PRIVATE' }, 'each connection is judged')
  t.strictSame(elsewhere.unverified, [])
  t.has(await send({ url: elsewhere.url.replace('127.0.0.1', 'localhost') }), { status: 204 })
  const refusal = await new Promise((resolve) => guardedLookup(false)('localhost', { all: true }, resolve))
  t.match(refusal, { message: /ALLOW_PRIVATE/ }, 'by what its name leads to')
})

t.test('a 410 disables, until an admin enables', async (t) => {
  const receiver = await listening(t, answering(410))
  await app.upload()
  await once(receiver, ({ attempts }) => attempts.length)
  t.has((await app.get(receiver.path)).body, { enabled: false, disabledBy: 'receiver' })
  isProblem(t, await post(`${receiver.path}/test`), 409)
  receiver.answer = answering(204)
  await app.request('PATCH', receiver.path, { json: { enabled: true } })
  t.ok(await once(receiver, ({ status }) => status === 'delivered'))
})

t.test('receivers that hang or are down get few attempts, and hold up no other', async (t) => {
  const [stuck, down, well] = [await listening(t, hanging), await listening(t, answering(503)), await listening(t)]
  await uploadMany(150)
  await until('the sound one has all', () => well.got.length === 150)
  t.equal(stuck.got.length, 8)
  t.ok(down.got.length < 60, `${down.got.length} attempts`)
  down.answer = answering(204)
  const delivered = async () =>
    (await pages(app, `${down.path}/deliveries?status=delivered`)).flatMap(({ body }) => body)
  await until('it has caught up', async () => (await delivered()).length === 150)
})

t.test('old deliveries fail, and then go', async (t) => {
  const receiver = await listening(t, answering(500))
  await app.upload()
  await once(receiver, ({ attempts }) => attempts.length)
  const age = (days) => sql`update deliveries set status_at = now() - make_interval(days => ${days})`
  await age(4)
  t.ok(await once(receiver, ({ status }) => status === 'failed'), 'by its last attempt')
  const after = async (days) => {
    await age(days)
    await app.service.sweep()
    return (await latest(receiver))?.status
  }
  t.strictSame([await after(6), await after(8)], ['failed', undefined])
  await app.upload()
  await app.request('PATCH', receiver.path, { json: { enabled: false } })
  t.strictSame([await after(2), await after(11)], ['pending', 'failed'], 'or without one')
})

t.test('credentials are sent, and never shown or recorded', async (t) => {
  const receiver = await listening(t)
  const url = receiver.url.replace('//', '//me:hunter%402@')
  const changed = await app.request('PATCH', receiver.path, { json: { url }, headers: { 'idempotency-key': 'a' } })
  t.has(changed.body, { url: receiver.url, hasCredentials: true })
  await app.upload()
  await until('it has come', () => receiver.got.length)
  t.equal(receiver.got[0].headers.authorization, `Basic ${btoa('me:hunter@2')}`)
  const shown = [await app.get('/webhooks'), await app.get(`${receiver.path}/deliveries`)].map(({ text }) => text)
  t.notMatch(shown.join() + JSON.stringify(await sql`select * from idempotency`), /hunter|whsec_/)
})

t.test('bad input', async (t) => {
  const url = `${app.url}/health`
  for (const bad of [
    '',
    'ftp://127.0.0.1/',
    '127.0.0.1',
    `${url} x`,
    `${url}\0`,
    'http://a:%zz@127.0.0.1/',
    'http://127.0.0.1:0/',
    'http://[::1',
  ])
    isProblem(t, await post('/webhooks', { url: bad }), 422, JSON.stringify(bad))
  for (const json of [
    {},
    { url, events: [] },
    { url, events: ['nope'] },
    { url, collections: ['a b'] },
    { url, secret: 'x' },
  ])
    isProblem(t, await post('/webhooks', json), [400, 422], JSON.stringify(json))
  for (const path of ['/webhooks/none', '/webhooks/none/deliveries', '/webhooks/%00'])
    isProblem(t, await app.get(path), [400, 404], path)
  const [receiver] = await Promise.all(times(4, () => listening(t)))
  isProblem(t, await post(`${receiver.path}/deliveries/none/retry`), 404)
  t.equal((await post('/webhooks', { url })).body.code, 'too_many_webhooks')
  t.equal((await app.request('PATCH', receiver.path, { json: {} })).status, 200)
  const strict = await app.instance({ SHEAF_WEBHOOK_ALLOW_PRIVATE: 'false' })
  for (const host of ['127.0.0.1', 'localhost', '[::1]', '0x7f.1'])
    for (const [method, path] of [
      ['POST', '/webhooks'],
      ['PATCH', receiver.path],
    ])
      t.match(await strict.request(method, path, { json: { url: `http://${host}/` } }), {
        status: 422,
        text: 'SHEAF_WEBHOOK_ALLOW_PRIVATE',
      })
  await strict.service.close()
})

t.test('two instances send each event once', async (t) => {
  const second = await app.instance()
  const receiver = await listening(t)
  await uploadMany(200)
  await until('all is delivered', async () => !(await sql`select from deliveries where status = 'pending'`).length)
  t.strictSame([receiver.got.length, new Set(receiver.got.map(({ id }) => id)).size], [200, 200])
  await second.service.close()
})

t.test('SIGKILL and SIGTERM lose nothing, a restore disables, and the log has no secret', async (t) => {
  const env = { ...(await emptyTarget(t)), ...QUICK, SHEAF_LOG_LEVEL: 'debug', SHEAF_FROZEN_SECONDS: '1' }
  const first = await serve(t, { ...env, SHEAF_WEBHOOK_TIMEOUT_SECONDS: '2' })
  const receiver = await startReceiver(t, hanging)
  await receiver.subscribe(first, { url: receiver.url.replace('//', '//me:hunter2@') })
  await first.upload()
  await until('it is under way', () => receiver.got.length)
  await first.kill('SIGKILL')
  const second = await serve(t, { ...env, SHEAF_WEBHOOK_TIMEOUT_SECONDS: '600', SHEAF_DRAIN_SECONDS: '1' })
  await until('it is sent again', () => receiver.got.length === 2)
  await second.kill('SIGTERM')
  t.notMatch(JSON.stringify([first.output, second.output]), /hunter2|whsec_/)

  const [folder, target] = [await tempFolder(t), await emptyTarget(t)]
  await sheafJson(env, 'backup', folder)
  t.match((await sheaf(target, 'restore', folder)).stdout, 'Disabled 1 webhook.')
  receiver.answer = answering(204)
  const restored = await serve(t, { ...target, ...QUICK })
  t.has((await restored.get(receiver.path)).body, { enabled: false, disabledBy: 'restore' })
  await restored.request('PATCH', receiver.path, { json: { enabled: true } })
  await until('the shutdown has left it due', () => receiver.got.length === 3)
  t.equal(new Set(receiver.got.map(({ id }) => id)).size, 1)
})

t.test("the manual's example", async (t) => {
  const [, program] = /^```js\n(.*?)^```/ms.exec(await readFile(join(ROOT, 'docs/webhooks.md'), 'utf8'))
  const path = join(await tempFolder(t), 'example.mjs')
  const located = program
    .replace("'sheaf/client'", JSON.stringify(new URL('../../src/client/index.ts', import.meta.url)))
    .replace("'standardwebhooks'", JSON.stringify(import.meta.resolve('standardwebhooks')))
  await writeFile(path, located.replaceAll('4000', await freePort()))
  const command = [process.execPath, '--import', 'tsx', path]
  const { output } = spawnServe(t, { SHEAF_URL: app.url, SHEAF_KEY: app.key }, { command, cwd: ROOT })
  await until('it prints', () => output.stdout || output.stderr)
  t.equal(output.stdout.trim(), /console\.log.* \/\/ (.*)/.exec(program)[1], output.stderr)
})

t.test('OpenAPI has every event', async (t) => {
  const { webhooks, components } = (await app.get('/openapi.json')).body
  t.equal(Object.keys(webhooks).length, 7)
  t.match(JSON.stringify(webhooks['collection.changed'].post.requestBody), 'schemas/CollectionChangedEvent')
  t.ok(components.schemas.CollectionChangedEvent)
})
