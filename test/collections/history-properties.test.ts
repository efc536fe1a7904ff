import assert from 'node:assert'
import fc from 'fast-check'
import t from 'tap'
import { startApp } from '../support/app.js'
import { applied, dice, openFeed, revert } from '../support/history.js'
import { form } from '../support/http.js'
import { META_KEYS, withMember } from '../support/random-merges.js'
import { buildPatch, randomSteps } from '../support/random-patches.js'
import { append, times } from '../support/state.js'

const app = await startApp(t)
const KINDS = 'append insert remove readd replace move moveToEnd copy rename swapNames refile setMeta'.split(' ')
const effective = new Set()
let writeCount = 0

/** Every way to write, each with random input that fits the latest of `versions`. */
function writes(id, files, versions, { below, pick }) {
  const path = `/collections/${id}/files`
  const now = () => [...versions.values()].at(-1)
  const meta = (old = {}) =>
    withMember(old, pick(META_KEYS), pick([undefined, 1, [1], { prototype: below(3) }, { ['__proto__']: below(3) }]))
  const link = (folder = pick('pq')) => ({ file: pick(files).id, name: `${folder}/${below(1e9)}`, meta: meta() })
  const name = () => encodeURIComponent(pick(now())?.name ?? 'none')
  const patchOf = (document) => {
    const [steps] = fc.sample(randomSteps(KINDS), { seed: below(1e9), numRuns: 1 })
    return buildPatch(document, steps, { style: 'mixed', fileIds: files.map((file) => file.id) }).patch
  }
  const reworked = (links) => links.filter(() => below(9)).map((old) => ({ ...old, meta: meta(old.meta) }))
  const send = (method, rest, options) => app.request(method, path + rest, options)
  const deleteFile = async (remove) => remove(files.splice(below(files.length), 1, await app.upload())[0])
  const patchRequest = (body) => ({ method: 'PATCH', url: path, body })
  return {
    patch: () => app.patch(id, patchOf(now())),
    patchWithBytes: () => app.patch(id, form({ patch: [append('part:f')] }, { f: ['f.txt', id] })),
    post: () => send('POST', '', { json: times(4, () => link()) }),
    postFiles: () => send('POST', '', { body: form({}, { f: ['f.txt', 'f'], g: ['g.txt', 'g'] }) }),
    put: () => send('PUT', '', { json: reworked(now()) }),
    shuffle: () => send('PUT', '', { json: now().toSorted(() => below(3) - 1) }),
    slice: () =>
      send('PUT', '?prefix=p', { json: [link('p'), ...reworked(now().filter((old) => old.name.startsWith('p/')))] }),
    putByName: () => send('PUT', `/${name().replaceAll('%2F', '/')}`, { body: 'bytes' }),
    deleteByName: () => send('DELETE', `/${name().replaceAll('%2F', '/')}`),
    deleteNames: () => send('DELETE', `?name=${name()}`),
    deleteOfFile: () => send('DELETE', `?file=${pick(now()).file}`),
    deleteSlice: () => send('DELETE', '?prefix=q'),
    batch: () => app.request('POST', '/batches', { json: [patchOf(now()), [append(link())]].map(patchRequest) }),
    revert: () => revert(app, id, pick([...versions.keys()].slice(1).slice(-3))),
    merge: () => {
      const [base, document] = pick([...versions].slice(-3))
      return app.patch(id, patchOf(document), { query: `?base=${base}` })
    },
    deleteFileByKey: () => deleteFile((file) => app.request('DELETE', `/files/${file.id}?force=true`)),
    deleteFileByUrl: () => deleteFile((file) => app.as().request('DELETE', file.deleteUrl)),
  }
}

for (const [index, size] of [12, 20, 30, 40, 300, 500].entries())
  t.test(`a random history that starts from ${size} links`, async (t) => {
    const random = dice(index + 1)
    const files = await Promise.all(times(8, () => app.upload()))
    const start = times(size, (n) => ({ file: files[n % 8].id, name: `${'pqrs'[n % 4]}/${n}`, meta: {} }))
    const id = await app.collection(start)
    const path = `/collections/${id}`
    const versions = new Map([[], start].entries())
    const live = await openFeed(app, id, { query: '?since=0' })
    t.teardown(live.close)
    const ways = Object.entries(writes(id, files, versions, random))
    writeCount = ways.length
    let present = 1
    for (const [way, write] of [...ways, ...ways.slice(0, 5)].sort(() => random.below(3) - 1)) {
      const { status, text } = await write()
      const mayRefuse = ['revert', 'merge'].includes(way) && [409, 422].includes(status)
      assert(status < 300 || mayRefuse, `${way}: ${status} ${text.slice(0, 500)}`)
      const { body, headers } = await app.get(`${path}/files`)
      const version = Number(headers.get('x-collection-version'))
      if (version === present) assert.deepStrictEqual(body, versions.get(present), `${way} made no version`)
      else effective.add(way)
      present = version
      versions.set(version, body)
    }

    const replay = await openFeed(app, id, { query: '?since=0' })
    t.teardown(replay.close)
    for (const feed of [live, replay]) {
      await feed.reaches(present)
      t.strictSame(
        feed.ids(),
        times(present, (n) => n + 1),
      )
      let document = []
      for (const { id: version, data } of feed.events) {
        document = applied(document, data)
        // The versions in the middle of a batch were never seen, so the feed supplies them.
        if (!versions.has(version)) versions.set(version, document)
        assert.deepStrictEqual(document, versions.get(version), `event ${version}`)
      }
    }
    for (const [version, document] of versions) {
      assert.deepStrictEqual((await app.get(`${path}/files?version=${version}`)).body, document, `version ${version}`)
      const { body, headers } = await app.get(`${path}/changes?since=${version}`)
      assert.deepStrictEqual(applied(document, body), versions.get(present), `changes since ${version}`)
      t.equal(headers.get('etag'), `"${present}"`)
    }
  })

t.test('every way to write made a version', async (t) => t.equal(effective.size, writeCount, [...effective].join()))
