import { hash } from 'node:crypto'
import { type Column, eq, placeholder, sql } from 'drizzle-orm'
import type { Db, Tx } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
import { prepared } from '../db/prepared.js'
import { idempotency } from '../db/schema.js'
import { rowBytes } from '../db/tally.js'
import { lockName } from '../db/waiting.js'
import type { Caller } from './caller.js'

export interface Recorded {
  fingerprint: string
  /** The answer without its body, as JSON. */
  answer: string
  body: string | null
}

/** One API key's use of one idempotency key. */
export function attemptId(caller: Caller, key: string): string {
  return hash('sha256', `${caller.id} ${key}`)
}

/** Waits for any transaction that is at work under this id, and then tells what it recorded. */
export async function awaitRecord(tx: Tx, id: string, retentionSeconds: number): Promise<Recorded | undefined> {
  const lockAndLook = () =>
    Promise.all([
      tx.sql`select pg_advisory_xact_lock(hashtextextended(${id}, ${tx.home.space}::bigint))`,
      tx.sql<{ bytes: number }[]>`
      select octet_length(${idempotency.answer}) + coalesce(octet_length(${idempotency.body}), 0) as "bytes" from ${idempotency}
      where ${idempotency.id} = ${id} and ${idempotency.createdAt} > now() - make_interval(secs => ${retentionSeconds})`,
    ])
  const [, [found]] = await tx.waiter.locking([lockName('attempts', id)], lockAndLook, { isPrivate: true })
  if (!found) return undefined
  tx.memory.take(2 * found.bytes)
  const { fingerprint, answer, body } = idempotency
  const [recorded] = await tx.orm.select({ fingerprint, answer, body }).from(idempotency).where(eq(idempotency.id, id))
  return recorded
}

const upsert = prepared((orm) => {
  const values = { fingerprint: placeholder('fingerprint'), answer: placeholder('answer'), body: placeholder('body') }
  const excluded = ({ name }: Column) => sql`excluded.${sql.identifier(name)}`
  const { id, fingerprint, answer, body } = idempotency
  return orm
    .insert(idempotency)
    .values({ id: placeholder('id'), ...values })
    .onConflictDoUpdate({
      target: id,
      set: {
        fingerprint: excluded(fingerprint),
        answer: excluded(answer),
        body: excluded(body),
        createdAt: sql`now()`,
      },
    })
})

export async function record(tx: Tx, id: string, recorded: Recorded): Promise<void> {
  tx.tally.add('idempotency', () => rowBytes(id, recorded.fingerprint, recorded.answer, recorded.body ?? ''), id)
  await upsert(tx, { ...recorded, id })
}

export function deleteExpiredRecords(db: Db, retentionSeconds: number): Promise<void> {
  return inChunks(
    (size) => db.sql`
      delete from ${idempotency} where ${idempotency.id} = any(array(
        select ${idempotency.id} from ${idempotency}
        where ${idempotency.createdAt} < now() - make_interval(secs => ${retentionSeconds})
        limit ${size} for update skip locked))`,
  )
}
