import { hash } from 'node:crypto'
import type { Db, Tx } from '../db/connection.js'
import { inChunks } from '../db/in-chunks.js'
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
export async function awaitRecord({ sql }: Tx, id: string, retentionSeconds: number): Promise<Recorded | undefined> {
  const [, [recorded]] = await Promise.all([
    sql`select pg_advisory_xact_lock(hashtextextended(${id}, 0))`,
    sql<Recorded[]>`
      select fingerprint, answer, body from idempotency
      where id = ${id} and created_at > now() - make_interval(secs => ${retentionSeconds})`,
  ])
  return recorded
}

export async function record({ sql }: Tx, id: string, { fingerprint, answer, body }: Recorded): Promise<void> {
  await sql`
    insert into idempotency (id, fingerprint, answer, body) values (${id}, ${fingerprint}, ${answer}, ${body})
    on conflict (id) do update
    set fingerprint = excluded.fingerprint, answer = excluded.answer, body = excluded.body, created_at = now()`
}

export function deleteExpiredRecords({ sql }: Db, retentionSeconds: number): Promise<void> {
  return inChunks(
    (size) => sql`
      delete from idempotency where id = any(array(
        select id from idempotency where created_at < now() - make_interval(secs => ${retentionSeconds})
        limit ${size} for update skip locked))`,
  )
}
