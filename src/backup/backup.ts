import { getTableName, sql as ormSql, type SQL } from 'drizzle-orm'
import type { Database, Db } from '../db/connection.js'
import { charges, claims, thumbnails, uploadParts, uploads } from '../db/schema.js'
import type { Storage } from '../storage/storage.js'
import { BackupClaim, claimsOfJobs, neededHashes } from './backup-claim.js'
import { BackupFolder, BLOB_LIST, blobFile, FORMAT, type Manifest, tableFile } from './backup-folder.js'
import { columnList, copyOut, prepareForCopy } from './copy.js'
import { requireData, tablesAt } from './levels.js'
import { inParallel } from './streams.js'

const SNAPSHOT_ATTEMPTS = 10

/** Work in flight is left out, and so is what can be made again. COPY takes no parameters. */
const WANTED = new Map([
  [getTableName(claims), claimsOfJobs],
  [getTableName(charges), ormSql`${charges.kind} <> 'upload'`],
  ...[uploads, uploadParts, thumbnails].map((table) => [getTableName(table), ormSql`false`] as [string, SQL]),
] as [string, SQL][])

class MissingBytes extends Error {}

async function copyTables(snapshot: Db, folder: BackupFolder): Promise<Omit<Manifest, 'blobBytes'>> {
  const { sql } = snapshot
  const migrationLevel = await requireData(snapshot)
  const createdAt = new Date().toISOString()
  const tables: Manifest['tables'] = {}
  for (const table of tablesAt(migrationLevel)) {
    const isWanted = WANTED.get(table.name) ?? sql`true`
    const rows = sql`select ${sql.unsafe(columnList(table))} from ${sql(table.name)} where ${isWanted}`
    tables[table.name] = await copyOut(snapshot, rows, folder, tableFile(table.name))
  }
  const blobList = await copyOut(snapshot, sql`${neededHashes(snapshot)} order by 1`, folder, BLOB_LIST)
  return { format: FORMAT, migrationLevel, createdAt, tables, blobList }
}

async function copyBlob(storage: Storage, folder: BackupFolder, sha256: string): Promise<number> {
  const advice = 'No backup was made. "sheaf verify" names the files that are damaged.'
  const source = await storage.read(sha256)
  if (!source) throw new MissingBytes(`The bytes ${sha256} are missing from storage. ${advice}`)
  source.on('error', () => {})
  const copied = await folder.write(blobFile(sha256), source).finally(() => source.destroy())
  if (copied.sha256 !== sha256) throw new Error(`The bytes ${sha256} do not match their hash. ${advice}`)
  return copied.size
}

/** Writes the state of one moment into a new folder, beside any writes. A failure leaves the folder empty. */
export async function backUp(
  database: Database,
  storage: Storage,
  path: string,
  signal: AbortSignal,
): Promise<Manifest> {
  await requireData(database)
  const folder = new BackupFolder(path, signal)
  await folder.begin()
  const claim = new BackupClaim(database)
  try {
    for (let attempt = 1; ; attempt++) {
      await claim.coverPresent()
      const { late, contents } = await database.atOneMoment(async (snapshot) => {
        await prepareForCopy(snapshot)
        return { late: new Set(await claim.coverSnapshot(snapshot)), contents: await copyTables(snapshot, folder) }
      })
      const manifest = { ...contents, blobBytes: 0 }
      const copy = async (sha256: string): Promise<void> => {
        const size = await copyBlob(storage, folder, sha256)
        manifest.blobBytes += size
      }
      try {
        await inParallel(late, signal, copy)
      } catch (error) {
        // A file was made just before the snapshot, and deleted and swept just after it. The next one will not have it.
        if (!(error instanceof MissingBytes) || attempt === SNAPSHOT_ATTEMPTS) throw error
        for (const sha256 of late) await folder.remove(blobFile(sha256))
        continue
      }
      await inParallel(folder.hashes(), signal, async (sha256) => late.has(sha256) || copy(sha256))
      await folder.finish(manifest)
      return manifest
    }
  } catch (error) {
    await folder.abandon().catch(() => {})
    throw error
  } finally {
    await claim.release()
  }
}
