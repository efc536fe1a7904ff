import { randomBytes } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { eq } from 'drizzle-orm'
import { readMigrationFiles } from 'drizzle-orm/migrator'
import { PgDialect, type PgSession } from 'drizzle-orm/pg-core'
import { SettingError } from '../common/setting-error.js'
import type { Database, Db, Tx } from './connection.js'
import { secrets } from './schema.js'

const MIGRATION_LOCK = 0x5eaf_0001
export const MIGRATIONS_FOLDER = fileURLToPath(new URL('../../drizzle', import.meta.url))
const migrations = { migrationsFolder: MIGRATIONS_FOLDER, migrationsTable: 'sheaf_migrations' }

async function checkServer({ sql }: Tx): Promise<void> {
  const [server] = await sql<[{ encoding: string; version: number }]>`
    select current_setting('server_encoding') as encoding, current_setting('server_version_num')::int as "version"`
  if (server.version < 150_000) throw new SettingError('DATABASE_URL must name PostgreSQL 15 or later.')
  if (server.encoding !== 'UTF8')
    throw new SettingError(`DATABASE_URL must name a database with the encoding UTF8, not ${server.encoding}.`)
}

/** A level is a number of applied migrations. */
export const currentLevel = (): number => readMigrationFiles(migrations).length

/** 0 for a database that Sheaf has never used. One that a newer release has migrated is refused. */
export async function checkedLevel({ sql }: Db): Promise<number> {
  if (!(await sql`select where to_regclass('drizzle.sheaf_migrations') is not null`).length) return 0
  const [{ count }] = await sql<[{ count: number }]>`select count(*) from drizzle.sheaf_migrations`
  if (count > currentLevel())
    throw new SettingError('This database was written by a newer Sheaf. Run that release, or a later one.')
  return count
}

export function migrateTo({ orm }: Tx, level: number): Promise<void> {
  return new PgDialect().migrate(readMigrationFiles(migrations).slice(0, level), orm._.session as PgSession, migrations)
}

/** Brings the schema up to date, and returns the secret that signs URLs. Instances that start together take turns. */
export function migrate(database: Database): Promise<string> {
  return database.transaction(async (tx) => {
    await checkServer(tx)
    // A transaction's lock, not a session's, so that it works through PgBouncer.
    await tx.sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`
    await migrateTo(tx, currentLevel())
    await checkedLevel(tx)
    const fresh = { name: 'urls', value: randomBytes(32).toString('base64url') }
    await tx.orm.insert(secrets).values(fresh).onConflictDoNothing()
    const [secret = fresh] = await tx.orm.select().from(secrets).where(eq(secrets.name, fresh.name))
    return secret.value
  })
}
