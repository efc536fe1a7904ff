import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { migrationFiles } from './surface.js'

const MIGRATIONS_TABLE = `CREATE SCHEMA drizzle;
CREATE TABLE drizzle.sheaf_migrations (id serial PRIMARY KEY, hash text NOT NULL, created_at bigint);`

/** The database of the release in `root` as plain SQL. The embedded PostgreSQL comes without pg_dump. */
export async function dump(sql, root: string): Promise<string> {
  const schema = await Promise.all(migrationFiles(root).map((file) => readFile(join(root, file), 'utf8')))
  const statements = [MIGRATIONS_TABLE, ...schema]
  const tables = await sql`
    select attrelid::regclass::text as name, array_agg(quote_ident(attname) order by attnum) as columns
    from pg_attribute join pg_class on pg_class.oid = attrelid
    where relkind = 'r' and relnamespace::regnamespace::text in ('public', 'drizzle')
      and attnum > 0 and not attisdropped and attgenerated = ''
    group by attrelid
    order by exists (select from pg_constraint where conrelid = attrelid and contype = 'f'), attrelid`
  for (const { name, columns } of tables) {
    const literals = columns.map((column) => `quote_nullable(${column}::text)`)
    const rows = await sql.unsafe(`select '(' || concat_ws(', ', ${literals}) || ')' as row from ${name}`)
    const values = rows.map(({ row }) => row).join(',\n')
    if (values)
      statements.push(`INSERT INTO ${name} (${columns.join(', ')}) OVERRIDING SYSTEM VALUE VALUES\n${values};`)
  }
  const sequences = await sql`
    select format('SELECT setval(%L, %s);', format('%I.%I', schemaname, sequencename), last_value) as statement
    from pg_sequences where last_value is not null`
  return `${[...statements, ...sequences.map(({ statement }) => statement)].join('\n\n')}\n`
}
