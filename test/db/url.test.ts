import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { readDatabaseUrl } from '../../src/db/url.js'
import { ownServer } from '../support/own-server.js'
import { run } from '../support/process.js'
import { findProgram } from '../support/programs.js'
import { askAt, startAt } from './support.js'

const { path: openssl, skip } = findProgram('openssl')
const server = await ownServer(t)
await server.start()
await server.query("create role app superuser login password 'hunter2'")
const at = (query, host = '127.0.0.1') => `postgres://app:hunter2@${host}:${server.port}/postgres?${query}`
const usesTls = async (url) => (await askAt(url, 'select ssl from pg_stat_ssl where pid = pg_backend_pid()')).ssl

t.test("other clients' URLs connect", async (t) => {
  for (const url of [
    at('schema=public&pgbouncer=true&connection_limit=1&pool_timeout=20&socket_timeout=5&statement_cache_size=0'),
    at('keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3&gssencmode=disable&sslsni=1'),
    at('uselibpqcompat=true&supa=base-pooler.x&sslmode=prefer&target_session_attrs=any&client_encoding=LATIN1'),
    at('idle_timeout=20&max=4&max_lifetime=60&ssl=false'),
    `jdbc:postgresql://${server.address}/postgres?user=app&password=hunter2&currentSchema=public&tcpKeepAlive=true`,
    `postgresql://app@/postgres?host=${server.folder}&port=${server.port}&sslmode=require`,
    `postgresql://app@${encodeURIComponent(server.folder)}:${server.port}/postgres`,
  ])
    t.equal(await usesTls(url), false, url)
  const settings = "select current_setting('work_mem') as a, current_setting('lock_timeout') as b"
  const tuned = at('options=-c%20work_mem%3D7MB+-csearch_path=x&lock_timeout=9s')
  t.same(await askAt(tuned, settings), { a: '7MB', b: '9s' })
  t.has(readDatabaseUrl(at('connect_timeout=15&pgbouncer=true')), { connectSeconds: 15, allowsPrepared: false })
})

t.test('what cannot be honoured is refused by name, without the password', async (t) => {
  for (const [url, cause] of [
    ...[
      'gssencmode=require',
      'connect_timeout=soon',
      'sslrootcert=/no/such/file',
      'service=main',
      'channel_binding=require',
      'target_session_attrs=standby',
      'schema=a&search_path=b',
      'nonsense=hunter2',
      'sslmode=require',
    ].map((query) => [at(query), query.split('=')[0]]),
    [`postgres://app:hunter2/x@${server.address}/postgres`, '%2F'],
    [`postgres://app:?hunter2@${server.address}/postgres`, '%3F'],
  ]) {
    const { message } = await startAt(t, url).catch((error) => error)
    t.match(message, cause)
    t.notMatch(message, 'hunter2')
  }
})

t.test('odd defaults do not reach Sheaf', async (t) => {
  await server.query(`create role odd superuser login;
    alter role odd set datestyle = 'SQL, DMY'; alter role odd set timezone = 'Asia/Kathmandu';
    alter role odd set default_transaction_isolation = serializable; alter role odd set intervalstyle = sql_standard;
    alter role odd set client_encoding = LATIN1; alter role odd set standard_conforming_strings = off;
    alter role odd set extra_float_digits = -15; alter role odd set synchronous_commit = off;
    alter role odd set bytea_output = escape; alter role odd set array_nulls = off`)
  const url = `postgres://odd@${server.address}/postgres`
  const settings = "select current_setting('synchronous_commit') as a, current_setting('transaction_isolation') as b"
  t.same(await askAt(url, settings), { a: 'on', b: 'read committed' })
  const app = await startAt(t, url)
  const file = await app.upload('日本語.txt')
  const link = { file: file.id, name: '日本語', meta: { ratio: 0.123456789, path: 'a\\b' } }
  t.strictSame(await app.document(await app.collection([link])), [link])
  const { createdAt } = (await app.get(`/files/${file.id}`)).body
  t.ok(Math.abs(Date.parse(createdAt) - Date.now()) < 600_000, createdAt)
  await t.resolves(app.service.sweep())
})

t.test('TLS', { skip }, async (t) => {
  const path = (name) => join(server.folder, name)
  for (const name of ['localhost', 'app']) {
    const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=${name}`.split(' ')
    await run([openssl, ...request, '-keyout', path(`${name}.key`), '-out', path(`${name}.crt`)])
  }
  for (const kind of ['crt', 'key']) await server.write(`server.${kind}`, await readFile(path(`localhost.${kind}`)))
  await server.query(`alter system set ssl_ca_file = '${path('app.crt')}'`)
  await server.query('alter system set ssl = on')
  const admit = async (rule) => {
    await server.write('pg_hba.conf', `local all all trust\n${rule}\n`)
    await server.stop()
    await server.start()
  }
  const root = `sslrootcert=${path('localhost.crt')}`

  await admit('hostssl all all all scram-sha-256')
  for (const query of [
    '',
    ...['allow', 'prefer', 'require', 'no-verify'].map((mode) => `sslmode=${mode}`),
    'sslmode=require&channel_binding=require',
    'ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory',
    `sslmode=verify-ca&${root}`,
  ])
    t.equal(await usesTls(at(query)), true, query)
  t.equal(await usesTls(at(`sslmode=verify-full&${root}`, 'localhost')), true)
  t.equal(await usesTls(at(`sslaccept=strict&sslcert=${path('localhost.crt')}`, 'localhost')), true)
  for (const query of [
    'ssl=true',
    'sslmode=verify-ca',
    'sslmode=verify-full',
    'sslrootcert=system',
    'sslmode=require&sslaccept=strict',
    `sslmode=verify-full&${root}`,
    `sslmode=require&sslrootcert=${path('app.crt')}`,
  ])
    await t.rejects(usesTls(at(query)), /certificate.*sslmode/, query)
  await t.rejects(usesTls(at('sslmode=disable')), /no encryption/)

  await admit('hostssl all all all cert')
  t.equal(await usesTls(at(`sslcert=${path('app.crt')}&sslkey=${path('app.key')}`)), true)

  await admit('hostnossl all all all scram-sha-256')
  t.equal(await usesTls(at('')), false, 'a server that offers TLS, but not to this user')
  await t.rejects(usesTls(at('sslmode=require')), /pg_hba/)
})
