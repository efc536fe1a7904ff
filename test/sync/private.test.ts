import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { push } from '../../src/sync/push/push.js'
import { startApp } from '../support/app.js'
import { tempFolder } from '../support/process.js'

t.test('a private file stays private when an edit of it is pushed', async (t) => {
  const app = await startApp(t)
  const folder = await tempFolder(t)
  await app.upload('public.txt', 'bytes that the server has')
  for (const [text, options] of [
    ['first', { private: true }],
    ['second', {}],
    ['bytes that the server has', {}],
  ]) {
    await writeFile(join(folder, 'a.txt'), text)
    await push(new Sheaf({ url: app.url, key: app.key }), folder, 'vault', options)
    t.match((await app.get('/files?collection=vault')).body, [{ private: true, size: text.length }], text)
  }
})
