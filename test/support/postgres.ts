import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import postgres from 'postgres'
import { startEmbedded } from '../../src/db/embedded.js'

/** The server at TEST_DATABASE_URL, or else an embedded one that `stop` also removes. */
export async function startCluster() {
  if (process.env.TEST_DATABASE_URL) return { url: process.env.TEST_DATABASE_URL, stop: async () => {} }
  const folder = await mkdtemp(join(tmpdir(), 'sheaf-cluster-'))
  const { url, stop } = await startEmbedded(folder)
  return { url, stop: () => stop().then(() => rm(folder, { recursive: true, force: true })) }
}

async function execute(url, statement) {
  const sql = postgres(url, { max: 1, onnotice: () => {} })
  try {
    await sql.unsafe(statement)
  } finally {
    await sql.end()
  }
}

let cluster: ReturnType<typeof startCluster> | undefined

// Stopping only when the process has nothing left to do saves an initdb between one test and the next.
process.on('beforeExit', async () => {
  const idle = cluster
  cluster = undefined
  await idle?.then(
    ({ stop }) => stop(),
    () => {},
  )
})

/** A new, empty UTF-8 database on a real PostgreSQL. */
export async function createDatabase(): Promise<{ url: string; drop(): Promise<void> }> {
  cluster ??= startCluster()
  const server = await cluster
  const name = `sheaf_test_${randomBytes(6).toString('hex')}`
  await execute(server.url, `create database ${name} template template0 encoding 'UTF8'`)
  const url = new URL(server.url)
  url.pathname = `/${name}`
  return { url: url.href, drop: () => execute(server.url, `drop database if exists ${name} with (force)`) }
}
