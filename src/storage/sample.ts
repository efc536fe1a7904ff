import type { Db } from '../db/connection.js'
import { checkedLevel } from '../db/migrate.js'
import { fields } from '../db/raw.js'
import { claims, files } from '../db/schema.js'
import type { Storage } from './storage.js'

const SAMPLE = 32
/** So many may be damaged, or be in both by chance. */
const FEW = 3

/** How far a database and a storage have the same bytes, from a bounded look at each. */
export interface Overlap {
  /** Of the database's hashes: how many were looked for, and found in storage. */
  sought: number
  found: number
  /** Of the stored hashes: how many were listed, and known to the database. */
  listed: number
  known: number
}

export async function someStored(storage: Storage, count = SAMPLE): Promise<string[]> {
  const hashes: string[] = []
  for await (const sha256 of storage.list()) if (/^[0-9a-f]{64}$/.test(sha256) && hashes.push(sha256) === count) break
  return hashes
}

async function holds(storage: Storage, sha256: string): Promise<boolean> {
  const bytes = await storage.read(sha256)
  bytes?.on('error', () => {}).destroy()
  return bytes !== undefined
}

export async function measureOverlap(db: Db, storage: Storage): Promise<Overlap> {
  const stored = await someStored(storage)
  if (!(await checkedLevel(db))) return { sought: 0, found: 0, listed: stored.length, known: 0 }
  // Spread over all hashes, so that neither one lost sub-folder nor a copy that has only begun decides.
  const starts = Array.from({ length: SAMPLE }, (_, n) => ((n * 256) / SAMPLE).toString(16).padStart(2, '0'))
  const sought = await db.sql<{ sha256: string }[]>`
    select distinct nearest.* from unnest(${starts}::text[]) as starts (start), lateral (
      select ${fields(files, 'sha256')} from ${files} where ${files.sha256} >= start order by 1 limit 1) as nearest`
  const known = await db.sql`
    select from unnest(${stored}::text[]) as stored (hash)
    where exists (select from ${files} where ${files.sha256} = hash)
      or exists (select from ${claims} where ${claims.sha256} = hash)`
  const found = (await Promise.all(sought.map(({ sha256 }) => holds(storage, sha256)))).filter(Boolean)
  return { sought: sought.length, found: found.length, listed: stored.length, known: known.length }
}

export const lacksFiles = ({ sought, found }: Overlap): boolean =>
  sought > 0 && (found === 0 || sought - found > Math.max(FEW, sought / 2))

export const holdsStrangers = ({ found, listed, known }: Overlap): boolean => known < listed / 2 && found <= FEW
