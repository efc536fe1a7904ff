import assert from 'node:assert'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createDatabase } from '../support/postgres.js'
import { atEnd, run, SHEAF, tempFolder } from '../support/process.js'

export const sheaf = (env, ...args) => run([...SHEAF, ...args], { env })

/** The JSON result of a command that must succeed. */
export async function sheafJson(env, ...args) {
  const { code, stdout, stderr } = await sheaf(env, ...args, '--json')
  assert.equal(code, 0, stderr + stdout)
  return JSON.parse(stdout)
}

/** The settings of an installation on an outside PostgreSQL that nothing has used yet. */
export async function emptyTarget(t) {
  const database = await createDatabase()
  atEnd(t, database.drop)
  return { DATABASE_URL: database.url, SHEAF_DATA_DIR: join(await tempFolder(t), 'data'), SHEAF_LOG_LEVEL: 'silent' }
}

export const blobPath = (root, sha256) => join(root, 'blobs', sha256.slice(0, 2), sha256)

/** Doing it twice undoes it. */
export async function flipByte(path) {
  const bytes = await readFile(path)
  bytes[0] ^= 1
  await writeFile(path, bytes)
}
