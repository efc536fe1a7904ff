import { createHash } from 'node:crypto'

export interface Measure {
  size: number
  sha256: string
}

type Source = AsyncIterable<Uint8Array>

const AT_ONCE = 8

/** Gives `source` to `consume`, and measures what passed. */
export async function measure(source: Source, consume: (chunks: Source) => Promise<unknown>): Promise<Measure> {
  const hash = createHash('sha256')
  let size = 0
  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      hash.update(chunk)
      size += chunk.length
      yield chunk
    }
  }
  await consume(measured())
  return { size, sha256: hash.digest('hex') }
}

export async function drain(source: Source, signal?: AbortSignal): Promise<void> {
  for await (const _ of source) signal?.throwIfAborted()
}

/** Works on several items at a time, taking each only when there is room. No work outlives a failure. */
export async function inParallel<T>(
  items: AsyncIterable<T> | Iterable<T>,
  signal: AbortSignal,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  // A worker that throws closes the shared generator, which ends the others' loops.
  const queue = (async function* () {
    yield* items
  })()
  const worker = async (): Promise<void> => {
    for await (const item of queue) {
      signal.throwIfAborted()
      await work(item as T)
    }
  }
  const outcomes = await Promise.allSettled(Array.from({ length: AT_ONCE }, worker))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}
