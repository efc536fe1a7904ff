import { Problem, quote } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { allBytes } from '../../files/joined.js'
import { findDownloadable } from '../../files/records.js'
import type { Caller } from '../../keys/caller.js'
import type { Row } from '../../patch/excerpt.js'
import type { Storage } from '../../storage/storage.js'
import { archiveNamer } from './entry-names.js'
import { writeZip, type ZipEntry } from './zip-writer.js'

/** Until the archive ends, each entry is held by the namer, and in the zip's directory. */
const ENTRY_COST = 250
const NAME_COPIES = 3

async function* entriesOf(
  db: Db,
  caller: Caller,
  storage: Storage,
  pages: AsyncIterable<Row[]>,
): AsyncGenerator<ZipEntry> {
  const pathFor = archiveNamer()
  for await (const rows of pages) {
    const cost = rows.reduce((sum, { key }) => sum + ENTRY_COST + NAME_COPIES * key.length, 0)
    await db.memory.waitFor(cost)
    db.memory.take(cost)
    const found = await findDownloadable(
      db,
      caller,
      rows.map(({ link }) => link.file),
    )
    const files = new Map(found.map((file) => [file.id, file]))
    for (const { link } of rows) {
      const file = files.get(link.file)
      if (!file)
        throw new Problem(
          'files_deleted',
          `The file of ${quote(link.name)} has been deleted, or is closed to this key.`,
        )
      yield {
        path: pathFor(link.name),
        date: new Date(file.createdAt),
        size: file.size,
        bytes: allBytes(storage, { ...file, name: link.name }),
      }
    }
  }
}

/** A zip of these links, with one stored file open at a time. It throws rather than end without one of them. */
export function zipLinks(
  db: Db,
  caller: Caller,
  storage: Storage,
  pages: AsyncIterable<Row[]>,
): AsyncGenerator<Buffer> {
  return writeZip(entriesOf(db, caller, storage, pages))
}
