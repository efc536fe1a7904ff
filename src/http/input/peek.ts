export interface Peeked {
  /** At least as many bytes as were asked for, unless there are no more. */
  head: Buffer
  isWhole: boolean
  /** Every byte, the head included. */
  chunks: AsyncIterable<Uint8Array>
}

/** Looks at the start of a stream without using it up. */
export async function peek(source: AsyncIterable<Uint8Array>, bytes: number): Promise<Peeked> {
  const iterator = source[Symbol.asyncIterator]()
  const taken: Uint8Array[] = []
  let isWhole = false
  for (let size = 0; size < bytes && !isWhole; ) {
    const next = await iterator.next()
    if (next.done) isWhole = true
    else size += (taken[taken.push(next.value) - 1] as Uint8Array).length
  }
  const head = Buffer.concat(taken)
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      if (head.length) yield head
      if (!isWhole) yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      void iterator.return?.().catch(() => {})
    }
  }
  return { head, isWhole, chunks: chunks() }
}
