import { List } from './list.js'
import { type RequestOptions, segment, type Transport, type WriteOptions } from './transport.js'
import type { Key, KeyRequest, NewKey } from './types.js'

export class Keys {
  constructor(private readonly transport: Transport) {}

  create(request: KeyRequest, options: RequestOptions = {}): Promise<NewKey> {
    return this.transport.json({ ...options, method: 'POST', path: '/keys', json: request, once: true })
  }

  list(query: { limit?: number } = {}, options: RequestOptions = {}): List<Key> {
    return new List(this.transport, { ...options, path: '/keys', query })
  }

  revoke(id: string, options: WriteOptions = {}): Promise<void> {
    return this.transport.json({ ...options, method: 'DELETE', path: `/keys/${segment(id)}` })
  }
}
