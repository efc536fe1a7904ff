import { randomBytes } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { blobKey } from '../faults/stores.js'
import { startApp } from '../support/app.js'
import { isProblem, times } from '../support/state.js'

const app = await startApp(t)
const urlOf = (files) => `/files/content?${files.map(({ id }) => `id=${id}`).join('&')}`

t.test('files of any size come in the order asked for', async (t) => {
  const contents = [0, 1, 600_000, 300_000, 300_000, ...times(40, (n) => n)].map((size) => randomBytes(size))
  const files = await Promise.all(contents.map((bytes) => app.upload('a.bin', bytes)))
  const { bytes } = await app.get(urlOf([...files, files[1]]))
  t.ok(bytes.equals(Buffer.concat([...contents, contents[1]])))
})

t.test(
  'a file that is missing, closed or counted is refused, and lost bytes never pass for a whole answer',
  async (t) => {
    const file = await app.upload('lost.txt', 'lost')
    isProblem(t, await app.get(urlOf([file, { id: 'missing' }])), 404)
    const upload = async (query, headers) =>
      (await app.request('POST', `/files?name=a${query}`, { body: 'a', headers })).body
    isProblem(t, await app.get(urlOf([await upload('', { 'max-downloads': '1' })])), 400)
    const json = { name: 'scoped', access: 'read', collections: [await app.collection()] }
    const { key } = (await app.request('POST', '/keys', { json })).body
    isProblem(t, await app.get(urlOf([await upload('&private=true')]), { authorization: `Bearer ${key}` }), 404)
    await rm(join(app.dataDir, 'files', blobKey(file.sha256)))
    t.not((await app.get(urlOf([file])).catch(() => ({}))).status, 200)
  },
)
