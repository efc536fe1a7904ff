import { newId } from '../common/ids.js'
import type { Database, Db, Tx } from '../db/connection.js'
import { nameIn } from '../db/home.js'
import { checkedLevel, ledger, migrate, migrateTo } from '../db/migrate.js'
import { adopt, anothersStorage } from '../storage/pairing.js'
import { placeOf, readRecord, replaceRecord } from '../storage/pairing-record.js'
import type { Storage } from '../storage/storage.js'
import { disableRestoredWebhooks } from '../webhooks/store.js'
import { BackupFolder, BLOB_LIST, blobFile, type Listing, type Manifest, tableFile } from './backup-folder.js'
import { copyIn, prepareForCopy } from './copy.js'
import { type Table, tablesAt } from './levels.js'
import { inParallel } from './streams.js'

export interface Backup {
  folder: BackupFolder
  manifest: Manifest
  tables: { table: Table; listing: Listing }[]
}

interface Restored {
  disabledWebhooks: number
}

class Rehearsed extends Error {}

/** Checks all but the blobs, so that most bad backups are refused before a target is touched. */
export async function openBackup(path: string, signal: AbortSignal): Promise<Backup> {
  const folder = new BackupFolder(path, signal)
  const manifest = await folder.manifest()
  const tables: Backup['tables'] = []
  for (const table of tablesAt(manifest.migrationLevel)) {
    const listing = manifest.tables[table.name]
    if (!listing) throw folder.damaged(`its manifest lacks the table ${table.name}`)
    await folder.read(tableFile(table.name), listing.sha256)
    tables.push({ table, listing })
  }
  await folder.read(BLOB_LIST, manifest.blobList.sha256)
  return { folder, manifest, tables }
}

async function tablesIn(db: Db): Promise<string[]> {
  const level = await checkedLevel(db)
  return level ? tablesAt(level).map(({ name }) => name) : []
}

/** A first start leaves secrets and nothing else, which does not count as data. */
async function refuseData(db: Db): Promise<void> {
  for (const name of await tablesIn(db))
    if (name !== 'secrets' && (await db.sql`select from ${db.sql(name)} limit 1`).length)
      throw new Error(`The target already holds data (in ${name}). Restore into a new data folder or database.`)
}

/** It would go on signing URLs with the secret that it read at its start. */
async function refuseRunningService(db: Db): Promise<void> {
  if (!(await checkedLevel(db))) return
  const others = await db.sql`
    select from pg_stat_activity
    where datname = current_database() and pid <> pg_backend_pid()
      and application_name in (${nameIn(db.home, 'sheaf')}, current_setting('application_name'))`
  if (others.length) throw new Error('A Sheaf is running on the target. Stop it, or restore into a new database.')
}

/** Bytes that the backup has too are let pass: a restore that was killed leaves those. */
async function checkStorage(db: Db, storage: Storage, { folder, manifest }: Backup): Promise<{ wasEmpty: boolean }> {
  let held = 0
  for await (const sha256 of storage.list()) {
    held++
    if (!(await folder.has(blobFile(sha256))))
      throw new Error("The target's storage already holds other files. Set SHEAF_STORAGE to an empty place.")
  }
  const stamp = await storage.readStamp()
  // With no stamp and all of the backup's bytes, it is likely the storage that the backup was made from.
  const isAnothers =
    stamp === undefined ? held > 0 && held === manifest.blobList.rows : stamp !== (await readRecord(db))?.stamp
  if (isAnothers) throw anothersStorage(storage)
  return { wasEmpty: held === 0 }
}

async function dropEmptyTables(tx: Tx): Promise<void> {
  const { sql } = tx
  const names = await tablesIn(tx)
  if (!names.length) return
  for (const name of names) await sql`lock table ${sql(name)}`
  await refuseData(tx)
  for (const name of names.reverse()) await sql`drop table ${sql(name)}`
  await sql`delete from ${ledger(tx)}`
}

const migrateWithin = (database: Database, tx: Tx): Promise<string> =>
  migrate({ ...database, transaction: (work) => work(tx) })

/** Finds an unfit server or a missing privilege before hours are spent on the bytes. */
async function rehearse(database: Database): Promise<void> {
  await database
    .transaction(async (tx) => {
      await migrateWithin(database, tx)
      throw new Rehearsed()
    })
    .catch((error) => error instanceof Rehearsed || Promise.reject(error))
}

async function restoreBlob(storage: Storage, folder: BackupFolder, sha256: string): Promise<void> {
  const id = newId()
  try {
    await folder.read(blobFile(sha256), sha256, (chunks) => storage.stage(id, chunks))
    await storage.keep([{ id, sha256 }])
  } catch (error) {
    await storage.discard([id]).catch(() => {})
    throw error
  }
}

function restoreRows(database: Database, { folder, manifest, tables }: Backup): Promise<Restored> {
  return database.transaction(async (tx) => {
    await prepareForCopy(tx)
    const own = await readRecord(tx)
    await dropEmptyTables(tx)
    await migrateTo(tx, manifest.migrationLevel)
    for (const { table, listing } of tables) await copyIn(tx, table, folder, listing)
    await migrateWithin(database, tx)
    // The stamp in the backup is that of the storage that it came from.
    if (own) await replaceRecord(tx, await readRecord(tx), { ...own, place: await placeOf(tx) })
    return { disabledWebhooks: await disableRestoredWebhooks(tx) }
  })
}

async function takeBackBlobs(database: Database, storage: Storage, { path }: BackupFolder): Promise<void> {
  // A commit whose answer was lost may have happened, and then the bytes are needed. This waits for one in progress.
  await rehearse(database)
  await refuseData(database)
  const { signal } = new AbortController()
  await inParallel(new BackupFolder(path, signal).hashes(), signal, (sha256) => storage.remove([sha256], signal))
}

/** Fills an empty target: first the bytes, and then all rows in one transaction. */
export async function restore(
  database: Database,
  storage: Storage,
  backup: Backup,
  signal: AbortSignal,
): Promise<Restored> {
  const { folder } = backup
  await refuseData(database)
  await refuseRunningService(database)
  await rehearse(database)
  const { wasEmpty } = await checkStorage(database, storage, backup)
  // Stamped before the first byte, so that a restore that is killed knows its own storage again.
  if ((await storage.readStamp()) === undefined) {
    await database.transaction((tx) => migrateTo(tx, backup.manifest.migrationLevel))
    await adopt(database, storage)
  }
  await storage.prepare()
  try {
    await inParallel(folder.hashes(), signal, (sha256) => restoreBlob(storage, folder, sha256))
    return await restoreRows(database, backup)
  } catch (error) {
    if (wasEmpty) await takeBackBlobs(database, storage, folder).catch(() => {})
    throw error
  }
}
