import { eq } from 'drizzle-orm'
import type { Tx } from '../db/connection.js'
import { files } from '../db/schema.js'
import { checkFileName } from './describe.js'
import { type FileRecord, fileNotFound, toRecord } from './records.js'

export interface FileChanges {
  name?: string
  temporary?: boolean
}

export async function updateFile(
  { orm }: Tx,
  id: string,
  changes: FileChanges,
  nameBytes: number,
): Promise<FileRecord> {
  const [row] = await orm.select().from(files).where(eq(files.id, id)).for('update')
  if (!row) throw fileNotFound(id)
  const changed = {
    name: changes.name === undefined ? row.name : checkFileName(changes.name, nameBytes),
    temporary: changes.temporary ?? row.temporary,
  }
  await orm.update(files).set(changed).where(eq(files.id, id))
  return toRecord({ ...row, ...changed })
}
