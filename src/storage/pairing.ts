import { isDeepStrictEqual } from 'node:util'
import { newId } from '../common/ids.js'
import { Problem } from '../common/problems.js'
import { SettingError } from '../common/setting-error.js'
import type { Database, Db } from '../db/connection.js'
import { migrate } from '../db/migrate.js'
import { isSamePlace, type PairingRecord, placeOf, readRecord, replaceRecord } from './pairing-record.js'
import { holdsStrangers, lacksFiles, measureOverlap, someStored } from './sample.js'
import type { Storage } from './storage.js'

// A database removes the bytes that it no longer needs, so a storage must belong to one database. Both bear one random
// stamp. It goes into the database, then into storage, and is then confirmed, so a start may be killed at any point.

const CHECK = 'Check DATABASE_URL, SHEAF_STORAGE and SHEAF_DATA_DIR'

const refusal = (cause: string, advice: string): SettingError =>
  new SettingError(`${cause} Nothing was changed. ${advice}`)

export const anothersStorage = ({ name }: Storage): SettingError =>
  refusal(
    `The storage ${name} belongs to another database.`,
    `${CHECK}. If that database is gone for good, or this storage is a copy, "sheaf adopt" gives it to this one.`,
  )

async function faultOfUnstamped(db: Db, storage: Storage, record?: PairingRecord): Promise<SettingError | undefined> {
  const overlap = await measureOverlap(db, storage)
  if (!overlap.listed && (overlap.sought || record?.isConfirmed))
    return refusal(
      `The storage ${storage.name} is missing or empty, and this database has been used with one that is not.`,
      `Is it mounted? ${CHECK}. If it is lost, restore a backup, or go on without its files with "sheaf adopt".`,
    )
  if (lacksFiles(overlap))
    return refusal(
      `The storage ${storage.name} does not seem to be this database's: it holds ${overlap.found} of ${overlap.sought} files that were looked for.`,
      `${CHECK}, and finish any copy. To go on without the missing files, run "sheaf adopt".`,
    )
  return holdsStrangers(overlap) ? anothersStorage(storage) : undefined
}

/** Reads the database's record, and fails unless the storage goes with it. Changes nothing. */
export async function checkPairing(db: Db, storage: Storage): Promise<{ record?: PairingRecord; isStamped: boolean }> {
  for (;;) {
    const record = await readRecord(db)
    const stamp = await storage.readStamp()
    if (stamp !== undefined && stamp === record?.stamp) return { record, isStamped: true }
    const fault = stamp === undefined ? await faultOfUnstamped(db, storage, record) : anothersStorage(storage)
    if (!fault) return { record, isStamped: false }
    // Otherwise another instance was stamping meanwhile.
    if (isDeepStrictEqual(record, await readRecord(db))) throw fault
  }
}

/** For an embedded database that is yet to be made. */
export async function requireUnused(storage: Storage, dataDir: string): Promise<void> {
  if ((await storage.readStamp()) !== undefined || (await someStored(storage, 1)).length)
    throw refusal(
      `There is no database in ${dataDir}, but the storage ${storage.name} has been used with one.`,
      `${CHECK}. If the database is lost, restore a backup into a new data folder, or begin an empty one beside these bytes with "sheaf adopt".`,
    )
}

/** Writes the storage's half, and confirms the database's. */
export async function finishStamping(db: Db, storage: Storage, record: PairingRecord): Promise<void> {
  if ((await storage.readStamp()) === undefined) await storage.writeStamp(record.stamp)
  if ((await storage.readStamp()) !== record.stamp) throw anothersStorage(storage)
  await replaceRecord(db, record, { ...record, isConfirmed: true })
}

/** Checks that the two belong together, and only then migrates the one and stamps both. */
export async function pair(database: Database, storage: Storage): Promise<{ secret: string; record: PairingRecord }> {
  for (;;) {
    const { record: before, isStamped } = await checkPairing(database, storage)
    const isCopy = before && !isSamePlace(before.place, await placeOf(database))
    if (isCopy && isStamped)
      throw refusal(
        `This database is a copy of "${before.place.database}", to which the storage ${storage.name} belongs. Each would remove the other's files.`,
        'Give the copy a copy of the storage, and run "sheaf adopt". If it replaces the original, run "sheaf adopt" as it is.',
      )
    const secret = await migrate(database)
    const stamp = before && !isCopy ? before.stamp : newId()
    const record = { stamp, isConfirmed: isStamped, place: await placeOf(database) }
    if (!isDeepStrictEqual(before, record) && !(await replaceRecord(database, before, record))) continue
    await storage.prepare()
    if (isStamped) return { secret, record }
    return finishStamping(database, storage, record).then(
      () => ({ secret, record: { ...record, isConfirmed: true } }),
      // Sheaf must start on a full storage, or nobody could delete anything. It is stamped once there is room.
      (error) => (error instanceof Problem ? { secret, record } : Promise.reject(error)),
    )
  }
}

/** Gives the storage to this migrated database, whatever either was. The stamp is new, so any former owner stops using it. */
export async function adopt(database: Database, storage: Storage): Promise<void> {
  await storage.prepare()
  const record = { stamp: newId(), isConfirmed: false, place: await placeOf(database) }
  if (!(await replaceRecord(database, await readRecord(database), record)))
    throw new Error('Another Sheaf is stamping this database. Try again.')
  await storage.writeStamp(record.stamp)
  await finishStamping(database, storage, record)
}
