import { and, eq, gt } from 'drizzle-orm'
import type { Db, Tx } from '../db/connection.js'
import { batches } from '../db/schema.js'
import { type Caller, owns } from '../keys/caller.js'
import { stringifyPaced } from '../patch/pace.js'
import { Problem, quote } from '../problems.js'
import type { Batch } from './batch.js'

export async function saveBatch({ sql }: Tx, batch: Batch): Promise<void> {
  const results = await stringifyPaced(batch.results)
  await sql`
    insert into batches (id, owner, status, created_at, collections, summary, results)
    values (${batch.id}, ${batch.owner}, ${batch.status}, ${batch.createdAt}, ${batch.collections}::text[],
      ${JSON.stringify(batch.summary)}::text::json, ${results})`
}

export async function getBatch({ orm }: Db, caller: Caller, id: string, retentionSeconds: number): Promise<Batch> {
  const isKept = gt(batches.createdAt, new Date(Date.now() - retentionSeconds * 1000))
  const [row] = await orm
    .select()
    .from(batches)
    .where(and(eq(batches.id, id), isKept))
  if (!row || !owns(caller, row.owner))
    throw new Problem('batch_not_found', `There is no batch ${quote(id)}. It may have expired, or be another key's.`)
  return { ...row, createdAt: row.createdAt.toISOString(), results: JSON.parse(row.results) } as Batch
}
