import type { Query } from 'drizzle-orm'
import type { SelectedFieldsOrdered } from 'drizzle-orm/pg-core'
import type { Db } from './connection.js'

export interface Built<Result> {
  _: { result: Result; selectedFields?: unknown }
  toSQL(): Query
}

/**
 * For a builder's query that requests run all the time: a flat select, or a write that returns no rows. It is built
 * once, with placeholders, and PostgreSQL parses it once for each connection. drizzle's own `prepare` would tie it
 * to one transaction.
 */
export function prepared<Result>(build: (orm: Db['orm']) => Built<Result>) {
  let built: { query: Query; selection?: SelectedFieldsOrdered } | undefined
  const describe = (builder: Built<Result>) => {
    const selected = builder._?.selectedFields
    const selection = selected ? Object.entries(selected).map(([key, field]) => ({ path: [key], field })) : undefined
    return { query: builder.toSQL(), selection }
  }
  return ({ orm }: Db, values: Record<string, unknown>): Promise<Result> => {
    built ??= describe(build(orm))
    // Any name will do: the driver names a statement by its text.
    return orm._.session.prepareQuery(built.query, built.selection, 'prepared', true).execute(values) as Promise<Result>
  }
}
