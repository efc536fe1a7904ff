import { randomBytes } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { eq } from 'drizzle-orm'
import { readMigrationFiles } from 'drizzle-orm/migrator'
import { migrate as applyMigrations } from 'drizzle-orm/postgres-js/migrator'
import { SettingError } from '../settings.js'
import type { Database, Tx } from './connection.js'
import { secrets } from './schema.js'

const MIGRATION_LOCK = 0x5eaf_0001
const migrations = {
  migrationsFolder: fileURLToPath(new URL('../../drizzle', import.meta.url)),
  migrationsTable: 'sheaf_migrations',
}

async function checkServer({ sql }: Tx): Promise<void> {
  const [server] = await sql<[{ encoding: string; version: number }]>`
    select current_setting('server_encoding') as encoding, current_setting('server_version_num')::int as version`
  if (server.version < 150_000) throw new SettingError('DATABASE_URL must name PostgreSQL 15 or later.')
  if (server.encoding !== 'UTF8')
    throw new SettingError(`DATABASE_URL must name a database with the encoding UTF8, not ${server.encoding}.`)
}

async function refuseNewerSchema({ sql }: Tx): Promise<void> {
  const [applied] = await sql<[{ latest: number }]>`select max(created_at) as latest from drizzle.sheaf_migrations`
  if (applied.latest > (readMigrationFiles(migrations).at(-1)?.folderMillis ?? 0))
    throw new SettingError('This database was written by a newer Sheaf. Run that release, or a later one.')
}

/** Brings the schema up to date, and returns the secret that signs URLs. Instances that start together take turns. */
export function migrate(database: Database): Promise<string> {
  return database.transaction(async (tx) => {
    await checkServer(tx)
    // A transaction's lock, not a session's, so that it works through PgBouncer.
    await tx.sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`
    await applyMigrations(tx.orm, migrations)
    await refuseNewerSchema(tx)
    const fresh = { name: 'urls', value: randomBytes(32).toString('base64url') }
    await tx.orm.insert(secrets).values(fresh).onConflictDoNothing()
    const [secret = fresh] = await tx.orm.select().from(secrets).where(eq(secrets.name, fresh.name))
    return secret.value
  })
}
