import { segment } from './arguments.js'
import { type EditOptions, guardHeader } from './collection-options.js'
import { List } from './list.js'
import type { RequestOptions, Transport, WriteOptions } from './transport.js'
import type { Tag } from './types.js'

/** Here `ifMatch` is the version that the tag must be at. */
type GuardedOptions = WriteOptions & Pick<EditOptions, 'ifMatch'>

export interface TagOptions extends GuardedOptions {
  /** The present one, if left out. */
  version?: number
  /** Refuse to move a tag that exists. */
  ifNoneMatch?: '*' | boolean
}

/** The names of one collection's versions. A tagged version never expires. */
export class Tags {
  private readonly path: string

  constructor(
    private readonly transport: Transport,
    collectionPath: string,
  ) {
    this.path = `${collectionPath}/tags`
  }

  /** Makes the tag, or moves it. */
  put(name: string, { version, ifNoneMatch, ...options }: TagOptions = {}): Promise<Tag> {
    const headers = { ...guardHeader(options), 'if-none-match': ifNoneMatch ? '*' : undefined }
    return this.transport.json({ ...options, method: 'PUT', path: this.pathOf(name), headers, json: { version } })
  }

  get(name: string, options: RequestOptions = {}): Promise<Tag> {
    return this.transport.json({ ...options, path: this.pathOf(name) })
  }

  /** By name. */
  list(query: { limit?: number } = {}, options: RequestOptions = {}): List<Tag> {
    return new List(this.transport, { ...options, path: this.path, query })
  }

  delete(name: string, options: GuardedOptions = {}): Promise<void> {
    return this.transport.json({ ...options, method: 'DELETE', path: this.pathOf(name), headers: guardHeader(options) })
  }

  private pathOf(name: string): string {
    return `${this.path}/${segment(name, "A tag's name")}`
  }
}
