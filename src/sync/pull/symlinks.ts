import { readlinkSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { kindOf } from '../archive.js'
import { statOf } from '../folder/disk.js'
import type { Step } from '../folder/state.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'
import type { Note } from '../types.js'

/** As many as a kernel follows. A longer chain leads nowhere. */
const MOST_HOPS = 64

type TargetOf = (path: string) => string | undefined

/** Follows it as the system would, since `here/..` leaves the folder if `here` is a symlink to its top. */
function leadsOutside(path: string, targetOf: TargetOf): boolean {
  const [reached, left] = [[] as string[], path.split('/')]
  for (let hops = 0, segment = left.shift(); segment !== undefined && hops <= MOST_HOPS; segment = left.shift()) {
    if (segment === '' || segment === '.') continue
    if (segment === '..') {
      if (reached.pop() === undefined) return true
      continue
    }
    const target = targetOf([...reached, segment].join('/'))
    if (target === undefined) reached.push(segment)
    else if (isAbsolute(target)) return true
    else {
      hops++
      left.unshift(...target.split(process.platform === 'win32' ? /[\\/]/ : '/'))
    }
  }
  return false
}

/** The symlinks that would point outside the folder after these steps, and did not before. `keyOf` spells a path as the file system compares it. */
export function escapingSymlinks(
  { root, scan }: Session,
  steps: Step[],
  links: Map<string, RemoteFile>,
  keyOf: (path: string) => string,
): Note[] {
  if (!steps.some(({ from = '', to = '' }) => kindOf(from) === 'symlink' || kindOf(to) === 'symlink')) return []
  const planned = new Map(steps.map(({ path, key, to }) => [keyOf(path), to ? links.get(key)?.target : undefined]))
  const before: TargetOf = (path) => {
    try {
      return statOf(join(root, path))?.isSymbolicLink() ? readlinkSync(join(root, path)) : undefined
    } catch {
      return undefined
    }
  }
  const after: TargetOf = (path) => (planned.has(keyOf(path)) ? planned.get(keyOf(path)) : before(path))
  const written = steps.filter(({ from, to = '' }) => to !== from && kindOf(to) === 'symlink').map(({ path }) => path)
  const harmless = [...scan.files.values()].filter(
    ({ path, target }) => target !== undefined && !leadsOutside(path, before),
  )
  return [...new Set([...written, ...harmless.map(({ path }) => path)])]
    .filter((path) => after(path) !== undefined && leadsOutside(path, after))
    .map((name) => ({ name, reason: `it points outside the folder, to "${after(name)}"; --unsafe-links allows that` }))
}
