import { type CollectionHandle, SheafError, type Tag, type Version } from '../client/index.js'
import { groupBy } from '../common/group-by.js'
import { EXIT, ExitError } from './exit.js'
import { print, table } from './output.js'
import { connectTo, type RemoteOptions } from './remote.js'

/** `changes` counts a rename as one added and one removed. */
export function describeChanges(changes: Version['changes'], renamed = 0): string {
  const counts = { ...changes, added: changes.added - renamed, removed: changes.removed - renamed, renamed }
  const parts = Object.entries(counts).flatMap(([kind, count]) => (count ? `${count} ${kind}` : []))
  return parts.join(', ') || 'no changes'
}

export async function ls(
  id: string | undefined,
  options: RemoteOptions & { prefix?: string; at?: number; tag?: string },
): Promise<void> {
  if (options.tag !== undefined && (!options.tag || id === undefined || options.at !== undefined))
    throw new ExitError(EXIT.usage, '--tag needs a name and a collection, and cannot go with --at.')
  const sheaf = connectTo(options)
  if (id === undefined) {
    const collections = await sheaf.collections.list({ limit: 1000 }).all()
    const rows = collections.map(({ id, version, count, size, name }) => [id, version, count, size, name].map(String))
    return print(options, collections, table([['ID', 'VERSION', 'LINKS', 'BYTES', 'NAME'], ...rows]))
  }
  const links = await sheaf
    .collection(id)
    .links({ prefix: options.prefix, version: options.at, tag: options.tag, expand: true, limit: 5000 })
    .all()
  const rows = links.map(({ file, name, details }) => [file, String(details?.size ?? '-'), name])
  print(options, links, table([['FILE', 'BYTES', 'NAME'], ...rows]))
}

/** A server of the first release has none. */
async function tagsOf(collection: CollectionHandle): Promise<Tag[]> {
  try {
    return await collection.tags.list({ limit: 1000 }).all()
  } catch (error) {
    if (error instanceof SheafError && error.code === 'route_not_found') return []
    throw error
  }
}

export async function log(id: string, options: RemoteOptions & { limit?: number }): Promise<void> {
  const collection = connectTo(options).collection(id)
  const tags = groupBy(await tagsOf(collection), ({ version }) => String(version))
  const namesAt = (version: number): string[] => tags.get(String(version))?.map(({ name }) => name) ?? []
  const label = (version: number): string => (namesAt(version).length ? ` (tag: ${namesAt(version).join(', ')})` : '')
  const versions: (Version & { tags: string[] })[] = []
  for await (const entry of collection.history()) {
    if (versions.length === options.limit) break
    versions.push({ ...entry, tags: namesAt(entry.version) })
  }
  const rows = versions.map(({ version, createdAt, keyName, changes, renamed, batch }) => [
    String(version),
    createdAt,
    keyName,
    (batch ? describeChanges(changes, renamed ?? 0) : 'created') + label(version),
  ])
  const older = [...tags.keys()].map(Number).filter((version) => version < (versions.at(-1)?.version ?? 0))
  for (const version of older.sort((a, b) => b - a))
    if (rows.length !== options.limit) rows.push([String(version), '-', '-', `no longer in history${label(version)}`])
  print(options, versions, table([['VERSION', 'TIME', 'KEY', 'CHANGES'], ...rows]))
}
