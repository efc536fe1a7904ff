import { once } from 'node:events'
import { PassThrough, type Readable } from 'node:stream'
import { followVersions } from '../../collections/history/feed.js'
import { collectionNotFound, type Head } from '../../collections/records.js'
import { seesCollection } from '../../keys/access.js'
import { requireKey } from '../auth.js'
import type { Call } from '../route.js'
import { problemDocument, toProblem } from './errors.js'

/** A large event goes out in pieces, so that a reader on a slow link is seen to make progress. */
const PIECE_BYTES = 64 * 1024

async function* events(
  call: Call<unknown>,
  head: Head,
  since: number | undefined,
  signal: AbortSignal,
): AsyncGenerator<string> {
  const { settings } = call.resources
  const database = call.resources.database.within(call.db.memory)
  // A feed outlives the check that opened it, and must end when its key does.
  const checkAccess = async (): Promise<void> => {
    if (!seesCollection(await requireKey(call.resources, call.headers), head.id)) throw collectionNotFound(head.id)
  }
  // An id with no data is no event, but gives a reader who named no version the one to resume from.
  yield since === undefined ? `: open\nid: ${head.version}\n\n` : ': open\n\n'
  try {
    const options = { since: since ?? head.version, idleMs: settings.feedHeartbeatSeconds * 1000, signal, checkAccess }
    for await (const next of followVersions(database, head, options))
      if (!next) yield ': heartbeat\n\n'
      else if (next.patch.length === 1) yield `id: ${next.version}\ndata: ${next.patch[0]}\n\n`
      else yield* [`id: ${next.version}\ndata: `, ...next.patch, '\n\n']
  } catch (error) {
    const problem = toProblem(error)
    if (problem.status >= 500) throw error
    yield `event: error\ndata: ${JSON.stringify(problemDocument(problem))}\n\n`
  }
}

/** Server-sent events, one for each version. They are made only as fast as they are read, so nothing piles up. */
export function eventStream(call: Call<unknown>, head: Head, since: number | undefined): Readable {
  const { settings, stopping } = call.resources
  const stream = new PassThrough()
  const ended = new AbortController()
  const end = (): void => ended.abort()
  stream.once('close', end)
  stopping.addEventListener('abort', end)
  if (stopping.aborted) end()
  async function pump(): Promise<void> {
    for await (const event of events(call, head, since, ended.signal)) {
      const bytes = Buffer.from(event)
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        if (stream.write(bytes.subarray(start, start + PIECE_BYTES))) continue
        const stall = setTimeout(end, settings.feedStallSeconds * 1000)
        await once(stream, 'drain', { signal: ended.signal }).finally(() => clearTimeout(stall))
      }
    }
  }
  pump()
    .then(
      () => stream.end(),
      (error) => stream.destroy(error),
    )
    .finally(() => stopping.removeEventListener('abort', end))
  return stream
}
