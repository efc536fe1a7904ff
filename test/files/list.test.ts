import t from 'tap'
import { Sheaf } from '../../src/client/index.js'
import { startApp } from '../support/app.js'
import { times } from '../support/state.js'

t.test(
  "a scoped key's pages have just what it owns, links or has tagged, newest first, whatever their size",
  async (t) => {
    const app = await startApp(t)
    const admin = new Sheaf({ url: app.url, key: app.key })
    const collection = admin.collection(await app.collection())
    const scoped = new Sheaf({
      url: app.url,
      key: (await admin.keys.create({ name: 'k', access: 'write', collections: [collection.id] })).key,
    })
    const upload = async (sheaf, count) =>
      (await sheaf.files.uploadMany(times(count, (n) => new File(['x'], `${n % 3}.txt`)))).results.map(
        ({ file }) => file.id,
      )
    const [tagged, linked, own] = [await upload(admin, 3), await upload(admin, 50), await upload(scoped, 3)]
    await upload(admin, 100)
    const late = await upload(admin, 2)
    await collection.append(tagged)
    await collection.tags.put('old')
    await collection.replace([...linked, ...late, own[0], linked[0]])
    const seen = new Set([...tagged, ...linked, ...own, ...late])
    const idsOf = async (sheaf, query) => (await sheaf.files.list(query).all()).map(({ id }) => id)
    for (const query of [
      { limit: 1 },
      { limit: 7 },
      { limit: 1, q: '1.' },
      { linked: false },
      { linked: true, limit: 2 },
      { type: 'text', limit: 1 },
      { collection: collection.id },
    ])
      t.strictSame(
        await idsOf(scoped, query),
        (await idsOf(admin, { ...query, limit: 1000 })).filter((id) => seen.has(id)),
        JSON.stringify(query),
      )
  },
)
