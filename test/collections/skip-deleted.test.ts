import t from 'tap'
import { startApp } from '../support/app.js'
import { linksTo, times } from '../support/state.js'

const app = await startApp(t)

t.test('skipDeleted restores what is left of a long collection, in order', async (t) => {
  const [kept, lost] = [await app.upload('kept'), await app.upload('lost')]
  const links = linksTo(
    kept,
    times(300, (i) => `n${i}`),
  )
  for (const i of [0, 101, 102, 200, 299]) links[i].file = lost.id
  const id = await app.collection(links)
  await app.patch(
    id,
    [1, 100, 103, 199, 298].map((i) => ({ op: 'remove', path: `/name=n${i}` })),
  )
  await app.request('DELETE', `/files/${lost.id}?force=true`)
  const revert = (skipDeleted) => app.request('POST', `/collections/${id}/revert`, { json: { to: 1, skipDeleted } })
  t.equal((await revert(false)).status, 409)
  t.strictSame(
    (await revert(true)).body.skipped,
    links.filter(({ file }) => file === lost.id).map(({ file, name }) => ({ file, name })),
  )
  t.strictSame(
    await app.document(id),
    links.filter(({ file }) => file === kept.id),
  )
})
