import { hash } from 'node:crypto'
import type postgres from 'postgres'
import { SettingError } from '../common/setting-error.js'

/** Where in its database an installation lives. */
export interface Home {
  schema: string
  /** The schema of `sheaf_migrations`. */
  ledgerSchema: string
  /** Sets its advisory locks, channel and connections apart from those of others. 0 in the default place. */
  space: number
}

export const DEFAULT_HOME: Home = { schema: 'public', ledgerSchema: 'drizzle', space: 0 }

export const nameIn = ({ space }: Home, name: string): string =>
  space ? `${name.slice(0, 50)}_${space.toString(16)}` : name

function homeAt(schema: string, ledgerSchema = schema): Home {
  const isDefault = schema === DEFAULT_HOME.schema || ledgerSchema !== schema
  return { schema, ledgerSchema, space: isDefault ? 0 : Number.parseInt(hash('sha256', schema).slice(0, 7), 16) + 1 }
}

interface Schema {
  name: string
  hasTables: boolean
  hasLedger: boolean
  /** This user may read Sheaf's tables in it. */
  isOpen: boolean
  relations: string[]
}

export interface Survey {
  user: string
  mayCreateSchemas: boolean
  schemas: Schema[]
}

/** One statement, so that another instance's first migration is seen whole or not at all. */
export async function survey(sql: postgres.Sql, tables: string[]): Promise<Survey> {
  const [{ found }] = await sql<[{ found: string }]>`
    select json_build_object(
      'user', current_user, 'mayCreateSchemas', has_database_privilege(current_database(), 'create'),
      'schemas', array(
        select json_build_object(
          'name', nspname,
          'hasTables', marked.indrelid is not null,
          'hasLedger', exists (select from pg_class where relnamespace = n.oid and relname = 'sheaf_migrations'),
          'isOpen', has_schema_privilege(n.oid, 'usage') and has_table_privilege(marked.indrelid, 'select'),
          'relations', array(
            select relname from pg_class
            where relnamespace = n.oid and relname::text = any(string_to_array(${tables.join()}::text, ','))))
        from pg_namespace n
          left join pg_class marker on marker.relnamespace = n.oid and marker.relname = 'claims_by_holder'
          left join pg_index marked on marked.indexrelid = marker.oid
        order by nspname))::text as found`
  return JSON.parse(found)
}

/** The names in a search path, but for PostgreSQL's own, and `$user` where there is no such schema. */
export function schemasOn(searchPath: string, { user, schemas }: Survey): string[] {
  return [...searchPath.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)]
    .map(([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase()))
    .flatMap((name) => (name !== '$user' ? name : schemas.some((schema) => schema.name === user) ? user : []))
    .filter((name) => name && !name.startsWith('pg_'))
}

/** The installation on the search path, or else the place for a new one. */
export function chooseHome(found: Survey, searchPath: string, { isNamed = false, isShared = false }): Home {
  const path = schemasOn(searchPath, found)
  const drizzle = found.schemas.find(({ name }) => name === DEFAULT_HOME.ledgerSchema)
  const homes = found.schemas
    .filter(({ hasTables, isOpen }) => hasTables && isOpen)
    .map(({ name, hasLedger }) => homeAt(name, !hasLedger && drizzle?.hasLedger ? drizzle.name : name))
  const [existing] = path.flatMap((name) => homes.filter(({ schema }) => schema === name))
  if (existing) return existing
  const [schema] = path
  if (!schema || Buffer.byteLength(schema) > 63)
    throw new SettingError('The search_path names no schema that Sheaf can use. Add ?schema=sheaf to DATABASE_URL.')
  // A URL that has gained or lost its schema must not look as if everything had been deleted.
  const neighbour = homes.find(({ space }) => !space || !isNamed)
  if (neighbour && !isShared)
    throw new SettingError(
      `This database has a Sheaf in the schema "${neighbour.schema}", and none in "${schema}". To open it, name its ` +
        'schema in DATABASE_URL with ?schema=. To make a second one, with storage of its own, set SHEAF_DATABASE_SHARED=true.',
    )
  if (found.schemas.some(({ name, hasTables, hasLedger }) => name === schema && (hasTables || hasLedger)))
    throw new SettingError(
      `The schema "${schema}" holds tables of a Sheaf that the user "${found.user}" cannot open. Check DATABASE_URL.`,
    )
  const isDefault = schema === DEFAULT_HOME.schema && !isNamed && !drizzle && found.mayCreateSchemas
  return isDefault ? DEFAULT_HOME : homeAt(schema)
}

/** Whether Sheaf's table names, under this search path, can only mean the tables in `home`. */
export function leadsTo(home: Home, searchPath: string, found: Survey): boolean {
  const path = schemasOn(searchPath, found)
  const earlier = path.slice(0, path.indexOf(home.schema))
  return (
    path.includes(home.schema) &&
    !found.schemas.some(({ name, relations }) => earlier.includes(name) && relations.length)
  )
}
