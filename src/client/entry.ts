import type { ByteSource } from './body.js'
import type { JsonObject, Link } from './types.js'

/** One link of a draft. It keeps its identity through renames, moves and rebases. Change it through the draft. */
export interface Entry<Saved extends Link = Link> {
  /** Unique in its draft. */
  readonly id: string
  readonly name: string
  readonly meta: JsonObject
  /** A file's id or another reference; `part:<id>` while its bytes are in `content`. */
  readonly file: string
  /** Bytes that will be uploaded. */
  readonly content?: ByteSource
  /** Of a file that a staged edit brought, if the draft was reopened from that with `expand`. */
  readonly details?: Link['details']
  /** The link as it is saved, with `details` if the draft was opened with `expand`. A new entry has none. */
  readonly original?: Saved
  /** It was moved on purpose. */
  readonly wasMoved?: boolean
}

export type EditableEntry = { -readonly [Member in keyof Entry]: Entry[Member] }

export function plainLink({
  file,
  name,
  meta,
}: Pick<Link, 'file' | 'name' | 'meta'>): Pick<Link, 'file' | 'name' | 'meta'> {
  return { file, name, meta }
}
