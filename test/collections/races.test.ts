import t from 'tap'
import { startApp } from '../support/app.js'
import { append, linksTo, names, times } from '../support/state.js'

const app = await startApp(t)
const instances = [app, await app.instance()]
const file = await app.upload('image.jpg')
const sorted = (answers) => answers.map(({ status }) => status).sort()

t.test('of twenty writers with one If-Match, one wins', async (t) => {
  const id = await app.collection()
  const headers = { 'if-match': (await app.get(`/collections/${id}/files`)).headers.get('etag') }
  const answers = await Promise.all(
    times(20, (n) => instances[n % 2].patch(id, [append({ file: file.id, name: `${n}` })], { headers })),
  )
  t.strictSame(sorted(answers), [200, ...times(19, () => 412)])
  t.strictSame(names(await app.document(id)), [`${answers.findIndex(({ status }) => status === 200)}`])
})

t.test('twenty appends make twenty links, in the order of their versions', async (t) => {
  const id = await app.collection()
  const answers = await Promise.all(times(20, (n) => instances[n % 2].patch(id, [append(file.id)])))
  t.strictSame(
    sorted(answers),
    times(20, () => 200),
  )
  const batches = answers.map(({ body }) => body).sort((x, y) => x.version - y.version)
  t.equal(batches[19].version - batches[0].version, 19)
  t.strictSame(
    await app.document(id),
    batches.map(({ results }) => results[0].link),
  )
  t.equal(new Set(names(await app.document(id))).size, 20)
})

for (const size of [10, 6000]) {
  t.test(`a reader of ${size} links never sees half a patch`, async (t) => {
    const all = times(size, (n) => `${n}`)
    const id = await app.collection(linksTo(file, all))
    const start = (await app.get(`/collections/${id}`)).body.version
    let reading = true
    const write = async () => {
      for (let turn = 1; reading; turn++) {
        const patch = [
          { op: 'move', from: '/0', path: '/-' },
          { op: 'add', path: '/0/meta/turn', value: turn },
        ]
        const { status, text } = await app.patch(id, patch)
        if (status !== 200) throw new Error(text)
      }
    }
    const read = async () => {
      for (const seen = new Set(); seen.size < 8; ) {
        const { body, headers } = await instances[1].get(`/collections/${id}/files`)
        const turn = Number(headers.get('x-collection-version')) - start
        const expected = [...all.slice(turn % size), ...all.slice(0, turn % size)]
        t.ok(
          names(body).join() === expected.join() && (body[0].meta.turn ?? 0) === turn,
          'the body is that of its version',
        )
        seen.add(turn)
      }
    }
    const stop = () => {
      reading = false
    }
    await Promise.all([write(), read().finally(stop)])
  })
}

t.test('a deletion racing with patches leaves no link to the file', async (t) => {
  const ids = [await app.collection(), await app.collection()]
  for (let round = 0; round < 15; round++) {
    const doomed = await app.upload(`doomed ${round}`)
    const link = (id) => instances[1].patch(id, [append(doomed.id)])
    if (round % 2) await link(ids[1])
    const [first, deletion, second] = await Promise.all([
      link(ids[0]),
      app.request('DELETE', doomed.deleteUrl),
      link(ids[1]),
    ])
    t.match(`${deletion.status} ${first.status} ${second.status}`, /^204( 200| 422){2}$/)
    for (const id of ids)
      t.strictSame([await app.document(id), (await app.get(`/collections/${id}`)).body.count], [[], 0])
  }
})

t.test('either the link or an unforced deletion wins', async (t) => {
  for (let round = 0; round < 15; round++) {
    const [id, doomed] = [await app.collection(), await app.upload(`contested ${round}`)]
    const [link, deletion] = await Promise.all([
      app.patch(id, [append(doomed.id)]),
      app.request('DELETE', `/files/${doomed.id}`),
    ])
    const outcome = [link.status, deletion.status, (await app.document(id)).length, (await app.get(doomed.url)).status]
    t.strictSame(outcome, link.status === 200 ? [200, 409, 1, 200] : [422, 204, 0, 404])
  }
})

t.test('an upload keeps its bytes while their last other file is deleted and swept', async (t) => {
  let last = await app.upload('twin', 'equal bytes')
  for (let round = 0; round < 15; round++) {
    const removal = app.request('DELETE', last.deleteUrl).then(() => app.service.sweep())
    const [next] = await Promise.all([instances[1].upload('twin', 'equal bytes'), removal, app.service.sweep()])
    t.equal((await app.get(next.url)).text, 'equal bytes')
    last = next
  }
})

t.test('racing creations of one collection make it once', async (t) => {
  const race = async (...request) => sorted(await Promise.all(times(6, () => app.request(...request))))
  t.strictSame(await race('POST', '/collections', { json: { id: 'posted' } }), [201, ...times(5, () => 409)])
  t.strictSame(await race('PUT', '/collections/put', { json: {} }), [...times(5, () => 200), 201])
})
