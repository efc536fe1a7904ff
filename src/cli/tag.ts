import { counted } from '../common/counted.js'
import { EXIT, ExitError } from './exit.js'
import { print, table } from './output.js'
import { connectTo, type RemoteOptions } from './remote.js'

async function list(id: string, options: RemoteOptions): Promise<void> {
  const tags = await connectTo(options).collection(id).tags.list({ limit: 1000 }).all()
  const rows = tags.map(({ name, version, count, size, createdAt, keyName }) =>
    [name, version, count, size, createdAt, keyName].map(String),
  )
  print(options, tags, table([['TAG', 'VERSION', 'LINKS', 'BYTES', 'TIME', 'KEY'], ...rows]))
}

export async function tag(
  id: string,
  name: string | undefined,
  options: RemoteOptions & { at?: number | string; delete?: boolean },
): Promise<void> {
  const { at, delete: deletes } = options
  if (deletes && at !== undefined) throw new ExitError(EXIT.usage, 'Give --at or --delete, not both.')
  if (name === undefined) {
    if (deletes || at !== undefined)
      throw new ExitError(EXIT.usage, `--${deletes ? 'delete' : 'at'} needs a tag's name.`)
    return list(id, options)
  }
  const { tags } = connectTo(options).collection(id)
  if (deletes) {
    const deleted = await tags.get(name)
    await tags.delete(name, { ifMatch: deleted.version })
    return print(options, deleted, [`Deleted the tag ${name}, which named version ${deleted.version}.`])
  }
  const set = await tags.put(name, { version: typeof at === 'string' ? (await tags.get(at)).version : at })
  print(options, set, [
    `The tag ${name} names version ${set.version}: ${counted(set.count, 'link')}, ${counted(set.size, 'byte')}.`,
  ])
}
