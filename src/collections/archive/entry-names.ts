import { nameKey, numberedName } from '../../patch/names.js'

/** The longest name that the zip format holds. */
const MAX_BYTES = 65_535

/** Windows reads a leading `C:` as a drive, and drops the spaces and dots that follow a `..`. */
function keptInside(name: string): string {
  return name
    .replace(/^(\w*:)+|^.:/u, (prefix) => prefix.replaceAll(':', '_'))
    .replace(/(?<=^|\/)\.\.[. ]+(?=\/|$)/g, '_$&')
}

/** Gives each link of one archive a path that extracts inside the folder, and over no other link's. */
export function archiveNamer(): (linkName: string) => string {
  const folders = new Map<string, string>()
  /** The last number given to each path in use. */
  const taken = new Map<string, number>()

  function claim(wanted: string): string {
    let path = wanted
    let number = taken.get(nameKey(wanted)) ?? 1
    while (taken.has(nameKey(path))) path = numberedName(wanted, ++number, MAX_BYTES)
    taken.set(nameKey(path), 1).set(nameKey(wanted), number)
    return path
  }

  // Links may be named both `a` and `a/b`, but on a disk `a` is either a file or a folder.
  return (linkName) => {
    const segments = keptInside(linkName).split('/')
    const last = segments.pop()
    let parent = ''
    for (const segment of segments) {
      const wanted = parent + segment
      const folder = folders.get(nameKey(wanted)) ?? claim(wanted)
      folders.set(nameKey(wanted), folder)
      parent = `${folder}/`
    }
    return claim(parent + last)
  }
}
