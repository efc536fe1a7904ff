import { eq, getTableName } from 'drizzle-orm'
import type { Db } from '../db/connection.js'
import { checkedLevel } from '../db/migrate.js'
import { secrets } from '../db/schema.js'

const NAME = 'storage'

/** Where the tables are. A dump carries rows along, and not this. */
export interface Place {
  /** Null where the server does not tell. */
  cluster: string | null
  database: string
  databaseOid: string
  schema: string
  tableOid: string
}

/** The database's half of the stamp. It is written first, so a stamp in storage always has one. */
export interface PairingRecord {
  stamp: string
  /** Storage has been seen to bear the stamp. */
  isConfirmed: boolean
  place: Place
}

export async function placeOf({ sql, home }: Db): Promise<Place> {
  const [found] = await sql<[Pick<Place, 'database' | 'databaseOid' | 'tableOid'> & { mayAsk: boolean }]>`
    select datname as "database", oid::text as "databaseOid",
      to_regclass(${getTableName(secrets)})::oid::text as "tableOid",
      has_function_privilege('pg_control_system()', 'execute') as "mayAsk"
    from pg_database where datname = current_database()`
  const { mayAsk, ...names } = found
  const [control] = mayAsk ? await sql`select system_identifier::text as cluster from pg_control_system()` : []
  return { cluster: control?.cluster ?? null, ...names, schema: home.schema }
}

/** A restore in place keeps the cluster and the names. A rename, a failover and pg_upgrade keep the oids. */
export const isSamePlace = (a: Place, b: Place): boolean =>
  (a.cluster === b.cluster && a.database === b.database && a.schema === b.schema) ||
  (a.databaseOid === b.databaseOid && a.tableOid === b.tableOid)

export async function readRecord(db: Db): Promise<PairingRecord | undefined> {
  if (!(await checkedLevel(db))) return undefined
  const [row] = await db.orm.select().from(secrets).where(eq(secrets.name, NAME))
  return row && JSON.parse(row.value)
}

/** False if someone else has changed the record since it was `before`. */
export async function replaceRecord(db: Db, before: PairingRecord | undefined, after: PairingRecord): Promise<boolean> {
  const value = JSON.stringify(after)
  const written = await db.orm
    .insert(secrets)
    .values({ name: NAME, value })
    .onConflictDoUpdate({
      target: secrets.name,
      set: { value },
      setWhere: eq(secrets.value, JSON.stringify(before ?? null)),
    })
    .returning({ name: secrets.name })
  return written.length > 0
}
