import { and, desc, eq, getTableColumns, gt, isNotNull, isNull, lt, sql } from 'drizzle-orm'
import { Problem, quote } from '../../common/problems.js'
import type { Db, Tx } from '../../db/connection.js'
import { unpackItems } from '../../db/packing.js'
import { into } from '../../db/raw.js'
import { stagedEdits, stagedFiles } from '../../db/schema.js'
import { bytesOf, startOf, storedText } from '../../db/stored-text.js'
import { ROW_BYTES, rowBytes } from '../../db/tally.js'
import type { Head } from '../records.js'
import { dropStagedEdits, freeFilesOf } from './removal.js'

const {
  patch: _patch,
  results: _results,
  rowsOut: _rowsOut,
  rowsIn: _rowsIn,
  ...headColumns
} = getTableColumns(stagedEdits)

type Packed = 'patch' | 'results' | 'rowsOut' | 'rowsIn'
export type StagedEdit = Omit<typeof stagedEdits.$inferSelect, Packed>

function notFound(id: string): Problem {
  const detail = `This collection has no staged edit ${quote(id)}. It may have expired, or been discarded.`
  return new Problem('staged_edit_not_found', detail)
}

export async function saveStagedEdit(
  tx: Tx,
  values: Omit<typeof stagedEdits.$inferInsert, 'createdAt' | 'expiresAt'>,
  fileIds: string[],
  seconds: number,
): Promise<StagedEdit> {
  const { patch, results, rowsOut, rowsIn } = values
  tx.tally.add('batches', () => rowBytes(patch, results, rowsOut, rowsIn) + fileIds.length * ROW_BYTES)
  tx.send(tx.sql`insert into ${into(stagedFiles, 'edit', 'file')} select ${values.id}, unnest(${fileIds}::text[])`)
  const [saved] = await tx.orm
    .insert(stagedEdits)
    .values({
      ...values,
      createdAt: sql`statement_timestamp()`,
      expiresAt: sql`statement_timestamp() + make_interval(secs => ${seconds})`,
    })
    .returning(headColumns)
  return saved as StagedEdit
}

/** With `lock`, it can be neither committed, discarded nor cleaned up by anyone else until the transaction ends. */
export async function getStagedEdit(
  { orm }: Db,
  { pk }: Pick<Head, 'pk'>,
  id: string,
  { lock = false } = {},
): Promise<StagedEdit> {
  const query = orm
    .select({ ...headColumns, hasExpired: sql<boolean>`${stagedEdits.expiresAt} <= clock_timestamp()` })
    .from(stagedEdits)
    .where(and(eq(stagedEdits.id, id), eq(stagedEdits.collection, pk)))
  const [found] = await (lock ? query.for('update') : query)
  if (!found) throw notFound(id)
  if (!found.hasExpired) return found
  throw new Problem(
    'staged_edit_expired',
    `The staged edit expired at ${found.expiresAt.toISOString()}. Stage it again.`,
  )
}

/** The JSON of each item in one of its packed columns. */
export async function* itemsOf(db: Db, { id }: StagedEdit, name: Packed): AsyncGenerator<string[]> {
  const [column, where] = [stagedEdits[name], eq(stagedEdits.id, id)]
  const [known] = await db.orm
    .select({ start: startOf(column), bytes: bytesOf(column) })
    .from(stagedEdits)
    .where(where)
  if (!known) throw notFound(id)
  yield* unpackItems(storedText(db, { column, where, gone: () => notFound(id) }, known), db.memory)
}

/** Newest first. `before` is the `seq` of the last one of the page before. */
export function listStagedEdits(
  { orm }: Db,
  { pk }: Head,
  { status, limit, before }: { status?: 'staged' | 'committed'; limit: number; before?: number },
): Promise<StagedEdit[]> {
  const conditions = and(
    eq(stagedEdits.collection, pk),
    gt(stagedEdits.expiresAt, sql`now()`),
    status && (status === 'staged' ? isNull : isNotNull)(stagedEdits.batch),
    before === undefined ? undefined : lt(stagedEdits.seq, before),
  )
  return orm.select(headColumns).from(stagedEdits).where(conditions).orderBy(desc(stagedEdits.seq)).limit(limit)
}

/** From here on it only leads to its batch, and stays as long as that does. */
export async function markCommitted(tx: Tx, { id }: StagedEdit, batch: string, expiresAt: Date): Promise<void> {
  await tx.orm.update(stagedEdits).set({ batch, expiresAt, patch: '[]' }).where(eq(stagedEdits.id, id))
  await freeFilesOf(tx, id)
}

export async function discardStagedEdit(tx: Tx, head: Pick<Head, 'pk'>, id: string): Promise<void> {
  const { batch } = await getStagedEdit(tx, head, id, { lock: true })
  if (batch) throw new Problem('already_committed', 'This edit has been committed. To undo it, revert the collection.')
  await dropStagedEdits(tx, eq(stagedEdits.id, id))
}
