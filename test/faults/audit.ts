import { isDeepStrictEqual } from 'node:util'
import { sha256 } from '../support/state.js'
import { auditEvents } from './webhook.js'

const describe = ({ id, name, size, sha256 }) => `${name} (${id}, ${size} bytes, ${sha256})`
const without = (items, others) => items.filter((item) => !others.includes(item))

async function* auditFiles({ database, instances }, files) {
  const expected = files.map(describe)
  const stored = (await database.query('select id, name, size, sha256 from files')).map(describe)
  for (const file of without(expected, stored)) yield `An acknowledged file is missing: ${file}`
  for (const file of without(stored, expected)) yield `A refused or deleted file exists: ${file}`
  for (const [index, file] of files.entries()) {
    const answer = await instances[index % instances.length].get(`/files/${file.id}/content`).catch(() => ({}))
    if (answer.status !== 200 || sha256(answer.bytes) !== file.sha256)
      yield `A file lacks its bytes (${answer.status}): ${describe(file)}`
  }
}

async function* auditCollection(instance, id, clients, fenceFile) {
  const document = await instance.document(id)
  const expected = { count: 0, size: 0 }
  for (const client of clients) {
    const files = client.links.map(({ upload }) => client.files.get(upload))
    const links = client.links.map(({ name, upload }, index) => ({ file: files[index].id, name, meta: { upload } }))
    const found = document.filter(({ name }) => name.startsWith(`${client.name}-`))
    if (!isDeepStrictEqual(found, links))
      yield `The links of ${client.name} are ${JSON.stringify(found)}, not ${JSON.stringify(links)}`
    for (const { size } of [fenceFile, ...files]) {
      expected.count++
      expected.size += size
    }
  }
  const { count, size } = (await instance.get(`/collections/${id}`)).body
  if (!isDeepStrictEqual({ count, size }, expected) || document.length !== count)
    yield `The totals of ${id} are ${count} and ${size} for ${document.length} links, not ${JSON.stringify(expected)}`
}

/** What clean-up has yet to remove. */
export async function leftovers({ database: { query }, store }) {
  const unused = await query(
    'select name from files where temporary and not exists (select from links where file = id)',
  )
  const needed = (await query('select sha256 from files')).map((file) => file.sha256)
  return [
    ...unused.map(({ name }) => `An unused temporary file remains: ${name}`),
    ...without(await store.blobs(), needed).map((hash) => `Spare bytes remain: ${hash}`),
    ...(await store.staged()).map((id) => `Staged bytes remain: ${id}`),
    ...(await query('select sha256 from claims')).map((claim) => `A claim remains: ${claim.sha256}`),
  ]
}

/** Every way in which the idle service differs from what its clients were told. */
export async function audit({ rig, clients, fenceFile, receiver }) {
  const audits = [auditFiles(rig, [fenceFile, ...clients.flatMap(({ files }) => [...files.values()])])]
  for (const id of new Set(clients.map(({ collection }) => collection))) {
    const writers = clients.filter(({ collection }) => collection === id)
    audits.push(...rig.instances.map((instance) => auditCollection(instance, id, writers, fenceFile)))
  }
  audits.push(auditEvents(rig, receiver))
  const violations = await leftovers(rig)
  for (const findings of audits) for await (const finding of findings) violations.push(finding)
  return violations
}
