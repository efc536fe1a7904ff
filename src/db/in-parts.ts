import type postgres from 'postgres'
import type { Tx } from './connection.js'

/** A query's rows, `size` at a time. The driver's timeout does not cover cursors, so this keeps it, and fails alike. */
export async function* inParts<Row extends postgres.Row>(
  { timeoutSeconds }: Tx,
  query: postgres.PendingQuery<Row[]>,
  size: number,
): AsyncGenerator<Row[]> {
  const signal = timeoutSeconds ? AbortSignal.timeout(timeoutSeconds * 1000) : undefined
  try {
    yield* query.signal(signal).cursor(size) as AsyncIterable<Row[]>
  } catch (cause) {
    if (!signal?.aborted) throw cause
    throw Object.assign(new Error(`A query took over ${timeoutSeconds} s.`, { cause }), { code: 'QUERY_TIMEOUT' })
  }
}
