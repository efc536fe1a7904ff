import { and, eq } from 'drizzle-orm'
import type { Tx } from '../db/connection.js'
import { files, links, releases } from '../db/schema.js'
import { Problem } from '../problems.js'
import { checkFileName } from './describe.js'
import { type FileRecord, fileNotFound, isLive, toRecord } from './records.js'

export interface FileChanges {
  name?: string
  temporary?: boolean
  expiresAt?: Date | null
}

async function checkExpiry({ orm }: Tx, id: string, expiresAt: Date): Promise<void> {
  const refuse = (detail: string): Problem => new Problem('invalid_expiry', detail, { pointer: '/expiresAt' })
  if (expiresAt.getTime() <= Date.now())
    throw refuse('"expiresAt" is in the past. To be rid of the file now, delete it.')
  const [link] = await orm.select({ file: links.file }).from(links).where(eq(links.file, id)).limit(1)
  if (link) throw refuse('A linked file cannot be given an expiry. Unlink it first.')
}

export async function updateFile(tx: Tx, id: string, changes: FileChanges, nameBytes: number): Promise<FileRecord> {
  // The lock also keeps a patch from linking it while it is given an expiry.
  const [row] = await tx.orm
    .select()
    .from(files)
    .where(and(eq(files.id, id), isLive))
    .for('update')
  if (!row) throw fileNotFound(id)
  const { name = row.name, temporary = row.temporary, expiresAt = row.expiresAt } = changes
  if (changes.name !== undefined) checkFileName(name, nameBytes)
  if (changes.expiresAt) await checkExpiry(tx, id, changes.expiresAt)
  if (temporary && !row.temporary) await tx.orm.insert(releases).values({ file: id, fromLink: false })
  const changed = { name, temporary, expiresAt }
  await tx.orm.update(files).set(changed).where(eq(files.id, id))
  return toRecord({ ...row, ...changed })
}
