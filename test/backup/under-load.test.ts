import assert from 'node:assert'
import { readFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { form } from '../support/http.js'
import { databaseProcesses, serve, tempFolder } from '../support/process.js'
import { createBucket, skipS3 } from '../support/s3.js'
import { append, names, times } from '../support/state.js'
import { until } from '../support/until.js'
import { emptyTarget, sheafJson } from './support.js'

const MOST_ROUNDS = 5000
const content = (id, name) => `${id} ${name} `.repeat(200)

/** Each round replaces a collection's two links with two new files in one patch, and then deletes the old files. */
async function churn(source, writer, isOver) {
  for (let old = []; writer.round < MOST_ROUNDS && !isOver(); writer.round++) {
    const [a, b] = ['a', 'b'].map((part) => `${part}${writer.round + 1}`)
    const patch = [
      ...old.map(() => ({ op: 'remove', path: '/0' })),
      append({ file: 'part:a', name: a }),
      append({ file: 'part:b', name: b }),
    ]
    const files = { a: [a, content(writer.id, a)], b: [b, content(writer.id, b)] }
    const answer = await source.patch(writer.id, form({ patch }, files))
    assert.equal(answer.status, 200, answer.text)
    for (const id of old) assert.ok((await source.request('DELETE', `/files/${id}`)).status < 300)
    old = answer.body.results.slice(-2).map(({ link }) => link.file)
  }
}

const backup = join(await tempFolder(t), 'backup')
const writers = []
const source = await serve(t, { SHEAF_SWEEP_SECONDS: '1', SHEAF_LOG_LEVEL: 'silent' })

t.test('a backup is taken of an embedded service under load', async (t) => {
  for (const id of await Promise.all(times(3, () => source.collection()))) writers.push({ id, round: 0 })
  let isOver = false
  const load = Promise.all(writers.map((writer) => churn(source, writer, () => isOver)))
  await Promise.race([load, until('every writer is under way', () => writers.every(({ round }) => round > 2))])
  for (const writer of writers) writer.roundBefore = writer.round
  const env = { SHEAF_DATA_DIR: source.dataDir }
  const [, verdict] = await Promise.all([sheafJson(env, 'backup', backup), sheafJson(env, 'verify')]).finally(() => {
    isOver = true
  })
  await load
  await source.kill()
  t.ok(writers.every(({ round, roundBefore }) => round > roundBefore))
  t.equal(verdict.ok, true, 'verify raises no false alarm meanwhile')
  t.equal((await stat(backup)).mode & 0o777, 0o700)
})

async function restoresConsistently(t, env) {
  const restored = await sheafJson(env, 'restore', backup)
  t.match(await sheafJson(env, 'verify'), { ok: true, files: restored.files, bytes: restored.bytes, spareBlobs: 0 })
  if (!env.DATABASE_URL) t.strictSame(await databaseProcesses(env.SHEAF_DATA_DIR), [], 'the database is stopped again')
  const target = await serve(t, env)
  t.not(target.key, source.key, 'the admin key is new')
  for (const { id, roundBefore } of writers) {
    const links = await target.document(id)
    const round = Number(links[0].name.slice(1))
    t.ok(round >= roundBefore, 'what was acknowledged before the backup is there')
    t.strictSame(names(links), [`a${round}`, `b${round}`], 'no patch is half there')
    t.equal((await target.get(`/collections/${id}`)).body.version, round)
    for (const { file, name } of links) {
      const { url } = (await target.get(`/files/${file}`)).body
      t.equal((await target.get(url)).text, content(id, name))
    }
  }
}

t.test('it restores into an embedded database', async (t) =>
  restoresConsistently(t, { SHEAF_DATA_DIR: join(await tempFolder(t), 'new') }),
)

t.test(
  'it restores into an outside PostgreSQL and S3, and can be backed up from there',
  { skip: skipS3 },
  async (t) => {
    const env = { ...(await emptyTarget(t)), ...(await createBucket()).env }
    await restoresConsistently(t, env)
    const again = await tempFolder(t)
    await sheafJson(env, 'backup', again)
    t.equal(await readFile(join(again, 'blobs.txt'), 'utf8'), await readFile(join(backup, 'blobs.txt'), 'utf8'))
  },
)
