import { newId } from '../common/ids.js'
import type { Tx } from '../db/connection.js'
import type { Upload } from '../files/intake.js'
import { type FileOptions, insertFiles, newFile } from '../files/records.js'
import type { Batch } from './batch.js'
import { saveBatch } from './store.js'

/** Makes files of uploads that go into no collection, and the batch that reports them. */
export async function commitUploads(tx: Tx, uploads: readonly Upload[], options: FileOptions): Promise<Batch> {
  const started = Date.now()
  const records = uploads.map((upload) => newFile(upload, options))
  await insertFiles(tx, records)
  const batch: Batch = {
    id: newId(),
    owner: options.owner,
    status: 'committed',
    createdAt: new Date(started).toISOString(),
    collections: [],
    summary: { took: Date.now() - started, errors: false },
    results: records.map((made, index) => ({ field: uploads[index]?.field || undefined, status: 201, made })),
  }
  await saveBatch(tx, batch)
  return batch
}
