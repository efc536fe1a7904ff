import assert from 'node:assert'
import postgres from 'postgres'
import { findEmbedded } from '../../src/db/embedded.js'
import { figure, reportRatio } from './report.js'
import { inTurns, times } from './workload.js'

const FILES = 1_000_000

export async function scoped({ sheaf, files, folder }) {
  // Records alone, since a list reads no bytes. They are newer than the files that were uploaded.
  const sql = postgres(await findEmbedded(folder), { onnotice: () => {} })
  await sql`
    insert into files (id, name, type, size, sha256, owner, private, temporary, created_at)
    select left(md5(n::text), 22), n || '.bin', type, size, sha256, owner, false, false, now()
    from files, generate_series(1, ${FILES - files.length}::int) n where id = ${files[0]} order by n`
  const spread = (await sql`select id from files where seq % 10 = 0`).map(({ id }) => id)
  await sql`vacuum analyze files`.finally(() => sql.end())
  const admin = (await sheaf.send('POST', '/keys', { json: { name: 'admin', access: 'admin' } })).json()
  for (const [ids, where] of [
    [files.slice(0, 100), 'the oldest'],
    [files, 'the oldest'],
    [spread, 'every tenth'],
  ]) {
    const { id } = (await sheaf.send('POST', '/collections', { json: {} })).json()
    await sheaf.send('POST', `/collections/${id}/files`, {
      json: times(ids.length, (n) => ({ file: ids[n], name: `${n}` })),
      onChunk() {},
    })
    const { key } = (
      await sheaf.send('POST', '/keys', { json: { name: 'scoped', access: 'read', collections: [id] } })
    ).json()
    const page = (headers) => () => sheaf.send('GET', '/files', { headers })
    const asScoped = page({ authorization: `Bearer ${key}` })
    const [ours, admins] = await inTurns(200, [asScoped, page({ authorization: `Bearer ${admin.key}` })])
    const seen = new Set(ids)
    assert.equal((await asScoped()).json().filter((file) => seen.has(file.id)).length, 100)
    reportRatio(
      `A page of ${figure(FILES)} files, for a key that sees ${figure(ids.length)}, ${where}`,
      ours,
      admins,
      "an admin's",
      2,
    )
  }
}

export async function tree({ sheaf, files }) {
  const pages = []
  for (const size of [1_000_000, 1000]) {
    const { id } = (await sheaf.send('POST', '/collections', { json: {} })).json()
    // Each has 100 folders, and 100 files beside them.
    const link = (n) => ({ file: files[n % files.length], name: n < 100 ? `${n}.bin` : `${n % 100}/${n}.bin` })
    for (let first = 0; first < size; first += 50_000) {
      const json = times(Math.min(size, 50_000), (n) => link(first + n))
      await sheaf.send('POST', `/collections/${id}/files`, { json, onChunk() {} })
    }
    pages.push(() => sheaf.send('GET', `/collections/${id}/tree?limit=200&expand=file`))
  }
  const [large, small] = await inTurns(200, pages)
  for (const page of pages) assert.equal((await page()).json().length, 200)
  reportRatio('The top folder of 1,000,000 links', large, small, 'of 1,000', 1.5)
}
