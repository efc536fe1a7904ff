import { type CollectionHandle, type JsonObject, SheafError } from '../client/index.js'
import { nameKey } from '../patch/names.js'

export interface RemoteFile {
  name: string
  file: string
  meta: JsonObject
  hash: string
  size: number
  isPrivate?: boolean
}

export interface Remote {
  version: number
  /** By name in NFC. */
  files: Map<string, RemoteFile>
}

export const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof SheafError && codes.includes(error.code)

export async function readVersion(collection: CollectionHandle, wanted?: number): Promise<Remote> {
  const { version, links } = await collection.read({ expand: true, version: wanted })
  const files = new Map<string, RemoteFile>()
  // A file that has been deleted since that version has no details.
  for (const { name, file, meta, details } of links)
    files.set(nameKey(name), {
      name,
      file,
      meta,
      hash: details?.sha256 ?? 'deleted',
      size: details?.size ?? 0,
      isPrivate: details?.url.includes('?signature='),
    })
  return { version, files }
}
