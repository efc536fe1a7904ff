import { randomBytes } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { eq } from 'drizzle-orm'
import { readMigrationFiles } from 'drizzle-orm/migrator'
import { SettingError } from '../common/setting-error.js'
import type { Database, Db, Tx } from './connection.js'
import { sqlState } from './errors.js'
import { bare } from './raw.js'
import { files, links, secrets } from './schema.js'
import { quotedName } from './url.js'

const MIGRATION_LOCK = 0x5eaf_0001
export const MIGRATIONS_FOLDER = fileURLToPath(new URL('../../drizzle', import.meta.url))
const migrations = { migrationsFolder: MIGRATIONS_FOLDER }
const NAME_IS_TAKEN = ['42P07', '42710', '42723']
const NOT_ALLOWED = '42501'

/** The table of applied migrations. */
export const ledger = ({ sql, home }: Db) => sql.identifier(home.ledgerSchema, 'sheaf_migrations')

async function checkServer({ sql }: Tx): Promise<void> {
  const [server] = await sql<[{ encoding: string; version: number }]>`
    select current_setting('server_encoding') as encoding, current_setting('server_version_num')::int as "version"`
  if (server.version < 150_000) throw new SettingError('DATABASE_URL must name PostgreSQL 15 or later.')
  if (server.encoding !== 'UTF8')
    throw new SettingError(`DATABASE_URL must name a database with the encoding UTF8, not ${server.encoding}.`)
}

/** A level is a number of applied migrations. */
export const currentLevel = (): number => readMigrationFiles(migrations).length

async function hasLedger({ sql, home }: Db): Promise<boolean> {
  const found = await sql`
    select from pg_tables where schemaname = ${home.ledgerSchema} and tablename = 'sheaf_migrations'`
  return found.length > 0
}

/** 0 where Sheaf has never run. An installation that a newer release has migrated is refused. */
export async function checkedLevel(db: Db): Promise<number> {
  if (!(await hasLedger(db))) return 0
  const [{ count }] = await db.sql<[{ count: number }]>`select count(*) from ${ledger(db)}`
  if (count > currentLevel())
    throw new SettingError('This database was written by a newer Sheaf. Run that release, or a later one.')
  return count
}

async function createLedger(tx: Tx): Promise<void> {
  const { sql, home } = tx
  // "if not exists" would need the right to create a schema, even where there is one.
  for (const name of new Set([home.schema, home.ledgerSchema]))
    if (!(await sql`select from pg_namespace where nspname = ${name}`).length)
      await sql`create schema ${sql.identifier(name)}`
  await sql`create table ${ledger(tx)} ("id" serial primary key, hash text not null, "created_at" bigint)`
}

function explained(error: unknown, { home }: Tx): unknown {
  const start = `Sheaf cannot make its tables in the schema "${home.schema}": ${(error as Error).message}.`
  if (NAME_IS_TAKEN.includes(sqlState(error)))
    return new SettingError(
      `${start} Nothing was changed. Give Sheaf a schema of its own, with ?schema= in DATABASE_URL.`,
    )
  if (sqlState(error) === NOT_ALLOWED)
    return new SettingError(`${start} Name a schema that its user owns, with ?schema= in DATABASE_URL.`)
  return error
}

export async function migrateTo(tx: Tx, level: number): Promise<void> {
  const { sql, home } = tx
  try {
    await sql`select set_config('search_path', ${quotedName(home.schema)}, true)`
    if (!(await hasLedger(tx))) await createLedger(tx)
    for (const migration of readMigrationFiles(migrations).slice(await checkedLevel(tx), level)) {
      // drizzle-kit writes the default schema into foreign keys and types. Without it, the search path decides.
      for (const statement of migration.sql) await sql.unsafe(statement.replaceAll('"public"."', '"'))
      await sql`insert into ${ledger(tx)} (hash, "created_at") values (${migration.hash}, ${migration.folderMillis})`
    }
  } catch (error) {
    throw explained(error, tx)
  }
}

/** The first release, started in another schema, tied its links to whatever table was `public.files`. */
async function mendForeignKey({ sql }: Tx): Promise<void> {
  const astray = await sql`
    select from pg_constraint
    where conrelid = 'links'::regclass and conname = 'links_file_files_id_fk' and confrelid <> 'files'::regclass`
  if (astray.length)
    await sql`
      alter table ${links} drop constraint links_file_files_id_fk,
        add constraint links_file_files_id_fk foreign key (${bare(links.file)}) references ${files} (${bare(files.id)})`
}

/** Brings the schema up to date, and returns the secret that signs URLs. Instances that start together take turns. */
export function migrate(database: Database): Promise<string> {
  return database.transaction(async (tx) => {
    await checkServer(tx)
    // A transaction's lock, not a session's, so that it works through PgBouncer.
    await tx.sql`select pg_advisory_xact_lock(${MIGRATION_LOCK + tx.home.space}::bigint)`
    await migrateTo(tx, currentLevel())
    await mendForeignKey(tx)
    const fresh = { name: 'urls', value: randomBytes(32).toString('base64url') }
    await tx.orm.insert(secrets).values(fresh).onConflictDoNothing()
    const [secret = fresh] = await tx.orm.select().from(secrets).where(eq(secrets.name, fresh.name))
    return secret.value
  }, 'in place')
}
