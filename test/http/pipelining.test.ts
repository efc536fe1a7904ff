import t from 'tap'
import { startApp } from '../support/app.js'
import { MULTIPART, multipart, rawConnection } from '../support/socket.js'
import { names, stagedUploads, times } from '../support/state.js'
import { until } from '../support/until.js'

const app = await startApp(t, { SHEAF_MAX_FILE_BYTES: '1MiB' })
const LARGE = 'x'.repeat(500_000)

for (const mode of ['kept alive', 'pipelined', 'pipelined and half-closed'])
  t.test(`requests on a connection that is ${mode} are answered and applied in order`, async (t) => {
    const id = await app.collection()
    const links = `/collections/${id}/files`
    const requests = [
      [201, 'PUT', `${links}/large`, { body: LARGE }],
      [201, 'PUT', `${links}/small`, { body: 's', headers: { 'if-match': '"1"' } }],
      [401, 'PUT', `${links}/no-key`, { body: LARGE, headers: { authorization: 'Bearer wrong' } }],
      [412, 'PUT', `${links}/stale`, { body: LARGE, headers: { 'if-match': '"1"' } }],
      [413, 'POST', links, { body: multipart([['f', 'huge', LARGE.repeat(3)]]), headers: MULTIPART }],
      [201, 'POST', links, { body: multipart([['f', 'part', 'p']]), headers: MULTIPART }],
      [200, 'DELETE', `${links}/large`],
      [404, 'GET', `${links}/large`],
      ...times(5, (n) => [200, 'PUT', `/loose-${n}.txt`, { body: `${n}` }]),
      ...times(10, (n) => [201, 'PUT', `${links}/${n}`, { body: `${n}` }]),
    ]
    const connection = await rawConnection(t, app)
    for (const [index, [, ...request]] of requests.entries()) {
      connection.send(...request)
      if (mode === 'kept alive') await connection.answers(index + 1)
    }
    if (mode.endsWith('half-closed')) connection.socket.end()
    t.strictSame(
      await connection.answers(requests.length),
      requests.map(([status]) => status),
    )
    t.strictSame(connection.received().match(/(?<=content\/loose-)\d/g), times(5, String))
    t.strictSame(names(await app.document(id)), ['small', 'part', ...times(10, String)])
    t.strictSame(await stagedUploads(app), [])
    if (mode.endsWith('half-closed')) await until('the server closes too', () => connection.socket.destroyed)
  })

t.test('a pipelined upload that is cut short keeps nothing', async (t) => {
  const id = await app.collection()
  const connection = await rawConnection(t, app)
  connection.send('PUT', `/collections/${id}/files/whole`, { body: 'whole' })
  connection.send('PUT', `/collections/${id}/files/cut`, { body: LARGE, upTo: 1000 })
  await connection.answers(1)
  connection.socket.end()
  await until('the connection closes', () => connection.socket.destroyed)
  await until('nothing is staged', async () => !(await stagedUploads(app)).length)
  t.strictSame(names(await app.document(id)), ['whole'])
})

t.test('a connection that has sent nothing does not hold up a shutdown', async (t) => {
  const other = await app.instance()
  const { socket } = await rawConnection(t, other)
  await other.get('/health')
  const closing = other.service.close()
  await t.resolves(until('the server hangs up', () => socket.destroyed))
  socket.destroy()
  await closing
})
