import { nameKey, numberedName } from '../../patch/names.js'

/** The longest name that the zip format holds. */
const MAX_BYTES = 65_535

/** Windows reads a leading `C:` as a drive, and drops the spaces and dots that follow a `..`. */
function keptInside(name: string): string {
  return name
    .replace(/^(\w*:)+|^.:/u, (prefix) => prefix.replaceAll(':', '_'))
    .replace(/(?<=^|\/)\.\.[. ]+(?=\/|$)/g, '_$&')
}

/** A folder, or a chain of them with nothing else inside. So memory follows the number of names, not their depth. */
interface Folder {
  /** From its parent, as it is written in the archive. */
  path: string
  /** By the name that links give them. */
  folders: Map<string, Folder>
  /** The last number given to each name in use. */
  taken: Map<string, number>
}

const emptyFolder = (path: string): Folder => ({ path, folders: new Map(), taken: new Map() })

function claim({ taken }: Folder, wanted: string): string {
  let name = wanted
  let number = taken.get(nameKey(wanted)) ?? 1
  while (taken.has(nameKey(name))) name = numberedName(wanted, ++number, MAX_BYTES)
  taken.set(nameKey(name), 1).set(nameKey(wanted), number)
  return name
}

/** Follows `segments` from `start` as far as one chain goes, and ends that chain where they leave it. */
function enter(parent: Folder, segments: string[], start: number): [folder: Folder, depth: number] {
  const first = segments[start] as string
  const folder =
    parent.folders.get(nameKey(first)) ?? emptyFolder([claim(parent, first), ...segments.slice(start + 1)].join('/'))
  parent.folders.set(nameKey(first), folder)
  const chain = folder.path.split('/')
  const fork = chain.findIndex((name, at) => at > 0 && nameKey(name) !== nameKey(segments[start + at] ?? ''))
  if (fork < 0) return [folder, chain.length]
  const rest = { ...folder, path: chain.slice(fork).join('/') }
  const key = nameKey(chain[fork] as string)
  folder.path = chain.slice(0, fork).join('/')
  folder.folders = new Map([[key, rest]])
  folder.taken = new Map([[key, 1]])
  return [folder, fork]
}

/** Gives each link of one archive a path that extracts inside the folder, and over no other link's. */
export function archiveNamer(): (linkName: string) => string {
  const root = emptyFolder('')
  // Links may be named both `a` and `a/b`, but on a disk `a` is either a file or a folder.
  return (linkName) => {
    const segments = keptInside(linkName).split('/')
    const last = segments.pop() as string
    const path: string[] = []
    let parent = root
    for (let start = 0; start < segments.length; ) {
      const [folder, depth] = enter(parent, segments, start)
      path.push(folder.path)
      parent = folder
      start += depth
    }
    return [...path, claim(parent, last)].join('/')
  }
}
