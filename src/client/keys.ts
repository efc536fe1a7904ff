import { segment } from './arguments.js'
import { List } from './list.js'
import type { RequestOptions, Transport, WriteOptions } from './transport.js'
import type { Key, KeyRequest, NewKey, OwnKey } from './types.js'

export class Keys {
  constructor(private readonly transport: Transport) {}

  create(request: KeyRequest, options: RequestOptions = {}): Promise<NewKey> {
    return this.transport.json({ ...options, method: 'POST', path: '/keys', json: request, once: true })
  }

  list(query: { q?: string; limit?: number } = {}, options: RequestOptions = {}): List<Key> {
    return new List(this.transport, { ...options, path: '/keys', query })
  }

  /** The record of the key that asks, whatever its access. */
  self(options: RequestOptions = {}): Promise<OwnKey> {
    return this.transport.json({ ...options, path: '/keys/self' })
  }

  /** `revokeUrls` also ends the deletion URLs that it was given. */
  revoke(id: string, options: WriteOptions & { revokeUrls?: boolean } = {}): Promise<void> {
    const query = { revokeUrls: options.revokeUrls || undefined }
    return this.transport.json({ ...options, method: 'DELETE', path: `/keys/${segment(id, "A key's id")}`, query })
  }
}
