import type { Request, Transport } from './transport.js'

export interface Page<T> {
  items: T[]
  /** Of the next page, if there is one. */
  cursor: string | undefined
}

/** A paged list. `for await` walks all of it, fetching as it goes. */
export class List<T> implements AsyncIterable<T> {
  constructor(
    private readonly transport: Transport,
    private readonly request: Request,
  ) {}

  async page(cursor?: string): Promise<Page<T>> {
    const query = { ...this.request.query, ...(cursor && { cursor }) }
    const { value, headers } = await this.transport.read<T[]>({ ...this.request, query })
    // Only the cursor is taken from the link: the key must go to no other address than the one that was given.
    return { items: value, cursor: /[?&]cursor=([\w-]+)[^>]*>; rel="next"/.exec(headers.get('link') ?? '')?.[1] }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    let cursor: string | undefined
    do {
      const page = await this.page(cursor)
      yield* page.items
      cursor = page.cursor
    } while (cursor)
  }

  async all(): Promise<T[]> {
    const items: T[] = []
    for await (const item of this) items.push(item)
    return items
  }
}
