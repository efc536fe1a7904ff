import { Batches } from './batches.js'
import { CollectionHandle } from './collection.js'
import { Files } from './files.js'
import { Forms } from './forms.js'
import { Keys } from './keys.js'
import { List } from './list.js'
import { type RequestOptions, type SheafOptions, Transport, type WriteOptions } from './transport.js'
import type { Collection, CollectionInput, Stats } from './types.js'
import { Webhooks } from './webhooks.js'

export class Collections {
  constructor(private readonly transport: Transport) {}

  create(input: CollectionInput = {}, options: WriteOptions = {}): Promise<Collection> {
    return this.transport.json({ ...options, method: 'POST', path: '/collections', json: input })
  }

  list(query: { q?: string; limit?: number } = {}, options: RequestOptions = {}): List<Collection> {
    return new List(this.transport, { ...options, path: '/collections', query })
  }
}

/** A client for one server and one key. */
export class Sheaf {
  readonly url: string
  readonly files: Files
  readonly collections: Collections
  readonly batches: Batches
  readonly keys: Keys
  readonly forms: Forms
  readonly webhooks: Webhooks
  private readonly transport: Transport

  constructor(options: SheafOptions) {
    this.transport = new Transport(options)
    this.url = this.transport.url
    this.files = new Files(this.transport)
    this.collections = new Collections(this.transport)
    this.batches = new Batches(this.transport)
    this.keys = new Keys(this.transport)
    this.forms = new Forms(this.transport)
    this.webhooks = new Webhooks(this.transport)
  }

  collection(id: string): CollectionHandle {
    return new CollectionHandle(this.transport, id)
  }

  /** Rejects, naming what fails, unless the server can serve requests. */
  async ready(options: RequestOptions = {}): Promise<void> {
    await this.transport.json({ ...options, path: '/ready', once: true })
  }

  /** Storage used, saved by sharing, and unlinked. For admins. */
  stats(options: RequestOptions = {}): Promise<Stats> {
    return this.transport.json({ ...options, path: '/stats' })
  }

  async metrics(options: RequestOptions = {}): Promise<string> {
    return (await this.transport.open({ ...options, path: '/metrics' })).text()
  }
}
