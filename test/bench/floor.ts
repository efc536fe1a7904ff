// The floor: what Node, Fastify and PostgreSQL cost with none of Sheaf's checks, history or results.
// It writes to Sheaf's own links table, so both pay for the same indexes.
import { createHash } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import fastify from 'fastify'
import postgres from 'postgres'

const { DATABASE_URL, FOLDER } = process.env
const sql = postgres(DATABASE_URL, { max: 10, onnotice: () => {}, connection: { enable_seqscan: 'off', jit: 'off' } })
await sql`create table if not exists floor_results (id serial primary key, results text not null)`

const app = fastify({ bodyLimit: 2 ** 26 })
let appended = 0
/** After any position that Sheaf gave the first links. */
const nextPosition = () => `y${(appended++).toString(36).padStart(5, '0')}`

app.patch('/collections/:id/files', async ({ params, body }) => {
  const removed = []
  const added = []
  const changed = []
  for (const { op, path, from, value } of body) {
    const name = (from ?? path).split('/')[1].slice('name='.length)
    if (op === 'add') added.push({ ...value, position: nextPosition() })
    else if (op === 'remove') removed.push(name)
    else changed.push(op === 'move' ? { name, position: nextPosition() } : { name, file: value })
  }
  const results = JSON.stringify(
    body.map(({ op, path }, index) => ({ index, op, path, status: op === 'add' ? 201 : 200 })),
  )
  await sql.begin(async (sql) => {
    const [{ pk }] = await sql`update collections set updated_at = now() where id = ${params.id} returning pk`
    await sql`
      with removed as (delete from links where collection = ${pk} and name_key = any(${removed}::text[])),
      changed as (
        update links set position = coalesce(found.position, links.position), file = coalesce(found.file, links.file)
        from (
          select given.*, (select ctid from links where collection = ${pk} and name_key = given.name) as row
          from json_to_recordset(${JSON.stringify(changed)}::text::json) as given(name text, position text, file text) offset 0
        ) found where links.ctid = found.row
      ), added as (
        insert into links (collection, version, position, name_key, name, file, meta)
        select ${pk}, 0, position, name, name, file, meta
        from json_to_recordset(${JSON.stringify(added)}::text::json) as given(name text, position text, file text, meta json)
      )
      insert into floor_results (results) values (${results})`
  })
  return results
})

const stored = join(FOLDER, 'floor-bytes')
app.addContentTypeParser('application/octet-stream', (_request, _payload, done) => done(null))
app.post('/files', async ({ raw }) => {
  const hash = createHash('sha256')
  await pipeline(
    raw.on('data', (chunk) => hash.update(chunk)),
    createWriteStream(stored, { flush: true }),
  )
  return { id: 'only', sha256: hash.digest('hex') }
})
app.get('/files/only/content', (_request, reply) => {
  reply.hijack()
  createReadStream(stored).pipe(reply.raw)
})

console.log(`listening on ${await app.listen({ port: 0, host: '127.0.0.1' })}`)
