import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Db } from '../db/connection.js'
import { checkedLevel, currentLevel, MIGRATIONS_FOLDER } from '../db/migrate.js'

// drizzle-kit records the schema at each migration level, which is how a backup knows every table, and how a later
// release knows the tables of an older backup.

export interface Table {
  name: string
  columns: string[]
  /** The columns that a sequence fills. */
  identities: string[]
}

interface RecordedTable {
  name: string
  columns: Record<string, { name: string; identity?: unknown; generated?: unknown }>
  foreignKeys: Record<string, { tableTo: string }>
}

/** Each table comes after those that it refers to. */
export function tablesAt(level: number): Table[] {
  const path = join(MIGRATIONS_FOLDER, 'meta', `${String(level - 1).padStart(4, '0')}_snapshot.json`)
  const recorded: RecordedTable[] = Object.values(JSON.parse(readFileSync(path, 'utf8')).tables)
  const seen = new Set<RecordedTable>()
  const withParents = (table: RecordedTable): RecordedTable[] => {
    if (seen.has(table)) return []
    seen.add(table)
    const parents = Object.values(table.foreignKeys).map(({ tableTo }) => tableTo)
    return [...recorded.filter(({ name }) => parents.includes(name)).flatMap(withParents), table]
  }
  return recorded.flatMap(withParents).map((table) => {
    const stored = Object.values(table.columns).filter(({ generated }) => !generated)
    return {
      name: table.name,
      columns: stored.map(({ name }) => name),
      identities: stored.filter(({ identity }) => identity).map(({ name }) => name),
    }
  })
}

export async function requireData(db: Db): Promise<number> {
  const level = await checkedLevel(db)
  if (!level) throw new Error('Sheaf has never run on this database. Check DATABASE_URL, or run "sheaf serve" first.')
  return level
}

/** Commands leave migrating to `serve`, since an older release may still be running on the database. */
export async function requireCurrentLevel(db: Db): Promise<void> {
  if ((await requireData(db)) < currentLevel())
    throw new Error('This database was written by an older Sheaf. Run "sheaf serve" of this release first.')
}
