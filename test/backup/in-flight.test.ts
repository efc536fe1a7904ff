import sharp from 'sharp'
import t from 'tap'
import { startApp } from '../support/app.js'
import { commit, setRules, stage, uploading } from '../support/forms.js'
import { serve, tempFolder } from '../support/process.js'
import { add, begin } from '../support/tus.js'
import { emptyTarget, sheafJson } from './support.js'

t.test('a backup keeps rules and staged edits, and leaves out uploads and thumbnails', async (t) => {
  const app = await startApp(t)
  const id = await setRules(app, await app.collection(), { maxCount: 1 })
  const [staged, second] = [await stage(app, id, uploading(['a'])), await stage(app, id, uploading(['b']))]
  const upload = await begin(app, 10)
  await add(app, upload, 0, 'abc')
  const picture = sharp({ create: { width: 9, height: 9, channels: 3, background: 'red' } })
  const thumbnail = `/files/${(await app.upload('a.png', await picture.png().toBuffer())).id}/thumbnail/small.webp`
  const made = await app.get(thumbnail)

  const [folder, target] = [await tempFolder(t), await emptyTarget(t)]
  await sheafJson(app.environment, 'backup', folder)
  await sheafJson(target, 'restore', folder)
  t.match(await sheafJson(target, 'verify'), { ok: true, spareBlobs: 0, spareUploads: 0 })
  const restored = await serve(t, { ...target, SHEAF_ADMIN_KEY: app.key })
  t.same([(await commit(restored, staged)).status, (await commit(restored, second)).status], [200, 422])
  t.equal((await restored.get(`/collections/${id}/files/a`)).text, 'a')
  t.equal((await restored.get(upload)).status, 404)
  t.same((await restored.get(thumbnail)).bytes, made.bytes)
})
