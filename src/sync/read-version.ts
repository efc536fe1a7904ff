import {
  type Collection,
  type CollectionHandle,
  type JsonObject,
  SheafError,
  type Version,
  type View,
} from '../client/index.js'
import { nameKey } from '../patch/names.js'
import { type Item, itemIn } from './archive.js'

/** Stands for the hash of a file that has been deleted since its version. */
export const DELETED = 'deleted'

export interface RemoteFile extends Item {
  /** Without the prefix. */
  name: string
  file: string
  meta: JsonObject
  isPrivate?: boolean
}

export interface Remote {
  version: number
  /** By name in NFC. */
  files: Map<string, RemoteFile>
  /** A link has the prefix itself as its name. */
  isPrefixAFile?: boolean
}

/** The part of a collection that a folder is synced with. */
export interface Slice {
  collection: CollectionHandle
  prefix: string
}

export const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof SheafError && codes.includes(error.code)

/** The present version, with its entry in the history and the collection's record. */
export interface Present extends Remote {
  latest: Version | undefined
  record: Collection
}

export async function readPresent(slice: Slice): Promise<Present> {
  // Before the links, so that a restore in between cannot give old links the mark of a new version.
  const [latest] = (await slice.collection.history({ limit: 1 }).page()).items
  const [remote, record] = await Promise.all([readVersion(slice), slice.collection.get()])
  return { ...remote, latest, record }
}

export async function readVersion(
  { collection, prefix }: Slice,
  which: Pick<View, 'version' | 'tag'> = {},
): Promise<Remote> {
  const { version, links } = await collection.read({ ...which, expand: true, prefix: prefix.slice(0, -1) || undefined })
  const remote: Remote = { version, files: new Map() }
  const depth = prefix.split('/').length - 1
  for (const { name: whole, file, meta, details } of links) {
    // By segments, since the link may spell the prefix in another Unicode form.
    const name = depth ? whole.split('/').slice(depth).join('/') : whole
    const { hash, size, target, isExecutable, modified } = itemIn(
      whole,
      meta,
      details?.sha256 ?? DELETED,
      details?.size ?? 0,
    )
    if (depth && !name) remote.isPrefixAFile = true
    else
      remote.files.set(nameKey(name), {
        hash,
        size,
        target,
        isExecutable,
        modified,
        name,
        file,
        meta,
        isPrivate: details?.url.includes('?signature='),
      })
  }
  return remote
}
