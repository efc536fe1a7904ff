import type { Version } from '../client/index.js'
import { print, table } from './output.js'
import { connectTo, type RemoteOptions } from './remote.js'

export function describeChanges(changes: Version['changes']): string {
  const parts = Object.entries(changes).flatMap(([kind, count]) => (count ? `${count} ${kind}` : []))
  return parts.join(', ') || 'no changes'
}

export async function ls(
  id: string | undefined,
  options: RemoteOptions & { prefix?: string; at?: number },
): Promise<void> {
  const sheaf = connectTo(options)
  if (id === undefined) {
    const collections = await sheaf.collections.list({ limit: 1000 }).all()
    const rows = collections.map(({ id, version, count, size, name }) => [id, version, count, size, name].map(String))
    return print(options, collections, table([['ID', 'VERSION', 'LINKS', 'BYTES', 'NAME'], ...rows]))
  }
  const links = await sheaf
    .collection(id)
    .links({ prefix: options.prefix, version: options.at, expand: true, limit: 5000 })
    .all()
  const rows = links.map(({ file, name, details }) => [file, String(details?.size ?? '-'), name])
  print(options, links, table([['FILE', 'BYTES', 'NAME'], ...rows]))
}

export async function log(id: string, options: RemoteOptions & { limit?: number }): Promise<void> {
  const versions: Version[] = []
  for await (const version of connectTo(options).collection(id).history()) {
    if (versions.length === options.limit) break
    versions.push(version)
  }
  const rows = versions.map(({ version, createdAt, keyName, changes, batch }) => [
    String(version),
    createdAt,
    keyName,
    batch ? describeChanges(changes) : 'created',
  ])
  print(options, versions, table([['VERSION', 'TIME', 'KEY', 'CHANGES'], ...rows]))
}
