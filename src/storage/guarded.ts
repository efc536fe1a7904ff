import type { Db } from '../db/connection.js'
import { finishStamping } from './pairing.js'
import { type PairingRecord, readRecord } from './pairing-record.js'
import { type Storage, storageProblem } from './storage.js'

/** A bucket bills each look and cannot be unmounted, so there a look stands for a while. Never for a removal. */
const IN_A_BUCKET = { useMs: 10_000, probeMs: 3_600_000 }
const ON_DISK = { useMs: 0, probeMs: 0 }

/** The storage of a running service, which fails while it is unmounted, swapped, or adopted by another database. */
export function guarded(db: Db, storage: Storage, paired: PairingRecord, isBucket: boolean): Storage {
  const { useMs, probeMs } = isBucket ? IN_A_BUCKET : ON_DISK
  let record: PairingRecord | undefined = paired
  let seenAt = performance.now()

  async function requireOwn(standsMs = 0): Promise<void> {
    if (performance.now() - seenAt < standsMs) return
    const stamp = await storage.readStamp()
    // "sheaf adopt" may have stamped both anew.
    if (stamp !== record?.stamp || !record?.isConfirmed) record = await readRecord(db)
    if (!record || (stamp === undefined ? record.isConfirmed : stamp !== record.stamp)) {
      seenAt = Number.NEGATIVE_INFINITY
      throw storageProblem(new Error(`${storage.name} has lost its stamp, or bears that of another database.`))
    }
    if (!record.isConfirmed) await finishStamping(db, storage, record).catch(() => {})
    seenAt = performance.now()
  }

  const { parts } = storage
  return {
    name: storage.name,
    parts: {
      canGrow: parts.canGrow,
      write: (...where) => requireOwn(useMs).then(() => parts.write(...where)),
      sync: (...which) => parts.sync(...which),
      read: (...which) => parts.read(...which),
      stage: (...which) => parts.stage(...which),
      list: () => parts.list(),
      remove: (upload) => requireOwn().then(() => parts.remove(upload)),
    },
    derived: storage.derived,
    prepare: () => storage.prepare(),
    readStamp: () => storage.readStamp(),
    writeStamp: (stamp) => storage.writeStamp(stamp),
    stage: (id, source) => storage.stage(id, source),
    readSmall: (sha256, size) => storage.readSmall(sha256, size),
    discard: (ids) => storage.discard(ids),
    list: () => storage.list(),
    close: () => storage.close(),
    keep: (staged) => requireOwn(useMs).then(() => storage.keep(staged)),
    probe: () => requireOwn(probeMs).then(() => storage.probe()),
    discardOlderThan: (time) => requireOwn().then(() => storage.discardOlderThan(time)),
    async read(sha256, range) {
      const bytes = await storage.read(sha256, range)
      if (!bytes) await requireOwn(useMs)
      return bytes
    },
    async remove(hashes, signal) {
      if (!hashes.length) return
      // The database, too, may have been swapped behind its address.
      record = await readRecord(db)
      await requireOwn()
      await storage.remove(hashes, signal)
    },
  }
}
