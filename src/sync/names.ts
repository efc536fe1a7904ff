import { nameKey } from '../patch/names.js'
import type { Note } from './types.js'

export const STATE_FOLDER = '.sheaf'

/** Takes a name, with a "/" after it if it is a folder's. */
export type Matcher = (name: string) => boolean

export const folded = (name: string): string => nameKey(name.toLowerCase().toUpperCase().toLowerCase())

/** At any depth, and in every spelling that some file system takes for the state folder. */
export function isReserved(name: string): boolean {
  if (/^[ -~]*$/.test(name) && !/sheaf/i.test(name)) return false
  return /(^|\/)(\.sheaf[. ]*|sheaf~\d)(\/|$)/.test(folded(name).replace(/\p{Cf}/gu, ''))
}

/** `a/b/c` gives `a` and `a/b`. */
export function parentsOf(name: string): string[] {
  const parents: string[] = []
  for (let at = name.indexOf('/'); at >= 0; at = name.indexOf('/', at + 1)) parents.push(name.slice(0, at))
  return parents
}

/** The new names that cannot stand beside the present ones, or each other. A present folder's name ends in "/". */
export function clashes(present: Iterable<string>, added: Iterable<string>, foldsCase: boolean): Note[] {
  const taken = new Map<string, { path: string; isFolder: boolean; name: string }>()
  function claim(name: string): Note | undefined {
    for (const path of name.endsWith('/') ? parentsOf(name) : [...parentsOf(name), name]) {
      const isFolder = path !== name
      const key = foldsCase ? folded(path) : nameKey(path)
      const other = taken.get(key)
      if (!other) taken.set(key, { path, isFolder, name })
      else if (other.isFolder !== isFolder)
        return { name, reason: `"${path}" cannot be both a file and a folder, as "${other.name}" needs` }
      else if (nameKey(other.path) !== nameKey(path))
        return { name, reason: `only case sets "${path}" apart from "${other.path}"` }
      else if (!isFolder) return { name, reason: 'something that is not synced has this name' }
    }
    return undefined
  }
  for (const name of present) claim(name)
  return [...added].flatMap((name) => claim(name) ?? [])
}
