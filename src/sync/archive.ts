import { createHash } from 'node:crypto'
import type { BigIntStats } from 'node:fs'
import type { JsonObject } from '../client/index.js'
import { isObject } from '../common/json.js'

// What `--archive` keeps, and how a link says it. docs/sync.md has the form.

export const ARCHIVE_KEY = '$sheaf'
/** An empty folder is an empty file of this name in it. */
export const FOLDER_MARK = '.sheaf-empty'

/** What a name holds, in a folder or in a collection. */
export interface Item {
  /** The SHA-256 of its bytes, after `symlink:` or `folder:` if it is no file. */
  hash: string
  size: number
  /** A symlink's. */
  target?: string
  isExecutable?: boolean
  /** In milliseconds since 1970. */
  modified?: number
}

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex')

export const EMPTY_FOLDER: Item = { hash: `folder:${sha256('')}`, size: 0 }
export const symlinkTo = (target: string): Item => ({
  hash: `symlink:${sha256(target)}`,
  size: Buffer.byteLength(target),
  target,
})
export const kindOf = (hash: string): 'file' | 'symlink' | 'folder' =>
  hash.startsWith('symlink:') ? 'symlink' : hash.startsWith('folder:') ? 'folder' : 'file'
export const bytesHashOf = (hash: string): string => hash.slice(hash.indexOf(':') + 1)
export const folderOfMark = (name: string): string => name.slice(0, -FOLDER_MARK.length - 1)

export const attributesIn = (stats: BigIntStats): Pick<Item, 'isExecutable' | 'modified'> => ({
  isExecutable: (Number(stats.mode) & 0o170100) === 0o100100,
  modified: Math.round(Number(stats.mtimeNs / 1000n) / 1000),
})

/** Equal for two items whose attributes are. */
export const attributesOf = ({ isExecutable, modified }: Item): string => `${isExecutable ? 'x' : ''}${modified ?? ''}`

export function archiveMeta({ hash, target, isExecutable, modified }: Item): JsonObject {
  if (kindOf(hash) === 'folder') return { folder: true }
  return {
    ...(target !== undefined && { symlink: target }),
    ...(isExecutable && { executable: true }),
    ...(modified !== undefined && { modified: new Date(modified).toISOString() }),
  }
}

/** A link whose bytes are not what its `meta` says has been given other bytes since, and is a plain file. */
export function itemIn(name: string, meta: JsonObject, hash: string, size: number): Item {
  const kept = meta[ARCHIVE_KEY]
  if (!isObject(kept)) return { hash, size }
  if (kept.folder === true && !size && name.endsWith(`/${FOLDER_MARK}`)) return EMPTY_FOLDER
  const time = typeof kept.modified === 'string' ? Date.parse(kept.modified) : Number.NaN
  const modified = Number.isNaN(time) ? undefined : time
  const isSymlink = typeof kept.symlink === 'string' && kept.symlink !== '' && sha256(kept.symlink) === hash
  return isSymlink
    ? { ...symlinkTo(kept.symlink as string), modified }
    : { hash, size, modified, isExecutable: kept.executable === true }
}
