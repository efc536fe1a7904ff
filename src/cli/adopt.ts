import { withDatabase } from '../backup/installation.js'
import { migrate } from '../db/migrate.js'
import { openStorage } from '../storage/open.js'
import { adopt } from '../storage/pairing.js'
import { measureOverlap } from '../storage/sample.js'
import { operate } from './operate.js'
import { type Output, print } from './output.js'

export function adoptCommand(options: Output & { dryRun?: boolean }): Promise<void> {
  const dryRun = Boolean(options.dryRun)
  return operate(async (settings) => {
    const storage = await openStorage(settings.storage, settings.limits)
    const overlap = await withDatabase(
      settings,
      async (database) => {
        if (!dryRun) await migrate(database).then(() => adopt(database, storage))
        return measureOverlap(database, storage)
      },
      { create: !dryRun },
    ).finally(() => storage.close())
    const { sought, found, listed, known } = overlap
    print(options, { storage: storage.name, dryRun, ...overlap }, [
      dryRun
        ? 'Nothing was changed.'
        : `The storage ${storage.name} now belongs to this database, and no other can use it.`,
      `In a sample, storage holds ${found} of ${sought} files, and the database knows ${known} of ${listed} stored blobs. "sheaf verify" checks all.`,
    ])
  })
}
