import { type Column, type SQL, sql } from 'drizzle-orm'

/** Whether `q` is part of the name, in any case, and however its accents are composed. */
export const hasInName = (name: Column, q: string): SQL =>
  sql`strpos(lower(normalize(${name})), lower(normalize(${q}))) > 0`
