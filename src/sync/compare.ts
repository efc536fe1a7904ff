import { nameKey } from '../patch/names.js'
import { attributesOf, folderOfMark, type Item, kindOf } from './archive.js'
import { noteFinder } from './folder/scan.js'
import type { Outcome } from './folder/state.js'
import { isReserved } from './names.js'
import type { RemoteFile } from './read-version.js'
import type { Session } from './session.js'
import type { Note } from './types.js'

export interface Comparison {
  /** Names that the receiver is to get from the sender. */
  writes: string[]
  deletes: string[]
  /** With `archive`: names whose bytes agree, and whose attributes the receiver is to get. */
  touches: string[]
  /** Names that both sides have alike, or both lack. */
  agreed: Outcome[]
  kept: Note[]
  conflicts: Note[]
}

type Direction = 'push' | 'pull'
type Links = ReadonlyMap<string, RemoteFile>

const verb = (before?: string, after?: string): string => (!before ? 'added' : after ? 'changed' : 'deleted')

/** What the baseline is to say of a name that both sides have as `item`. */
export const outcomeOf = ({ options }: Session, key: string, item: Item | undefined): Outcome =>
  item && options.archive ? [key, item.hash, attributesOf(item)] : [key, item?.hash ?? null]

/** The names that a sync neither sends, fetches nor deletes. */
export function leftOutBy(
  { scan, isExcluded, options }: Session,
  links: Links,
  direction: Direction,
): (key: string) => boolean {
  const skippedAt = noteFinder(scan.skipped)
  const unfit = new Set(scan.unfit.map(({ name }) => nameKey(name)))
  const folders = new Set(options.archive ? [...scan.folders].map(nameKey) : [])
  return (key) => {
    const kind = kindOf(links.get(key)?.hash ?? '')
    if (isExcluded(key) || (kind !== 'file' && !options.archive)) return true
    if (direction === 'push') return isReserved(key) || skippedAt(key) !== undefined
    // A folder that has files now is still there.
    return scan.files.has(key) ? unfit.has(key) : kind === 'folder' && folders.has(folderOfMark(key))
  }
}

/** The three-way comparison, name by name. */
export function compare(session: Session, links: Links, direction: Direction): Comparison {
  const { scan, baseline, options } = session
  const { synced, attributes } = baseline
  const result: Comparison = { writes: [], deletes: [], touches: [], agreed: [], kept: [], conflicts: [] }
  const [source, destination] = direction === 'push' ? ['folder', 'collection'] : ['collection', 'folder']
  const [sender, receiver] = direction === 'push' ? [scan.files, links] : [links, scan.files]
  const isLeftOut = leftOutBy(session, links, direction)

  function agree(name: string): void {
    const [sent, held] = [sender.get(name), receiver.get(name)]
    const [ours, theirs] = options.archive && sent && held ? [attributesOf(sent), attributesOf(held)] : []
    // A link that was not pushed with its attributes says nothing of them.
    if (ours === theirs) result.agreed.push(outcomeOf(session, name, sent))
    else if (ours && (ours !== attributes.get(name) || options.force || !theirs)) result.touches.push(name)
    else result.agreed.push([name, sent?.hash ?? null])
  }
  for (const name of new Set([...sender.keys(), ...receiver.keys(), ...synced.keys()])) {
    if (isLeftOut(name)) continue
    const [sent, base, held] = [sender.get(name)?.hash, synced.get(name), receiver.get(name)?.hash]
    // A pull that brings a newer file to an empty place loses nothing, and is the way out of a conflict.
    const isVacant = direction === 'pull' && !held && sent !== base
    if (sent === held) agree(name)
    else if (!sent && !options.delete) continue
    else if (held === base || options.force || isVacant) (sent ? result.writes : result.deletes).push(name)
    else if (sent === base) result.kept.push({ name, reason: `${verb(base, held)} in the ${destination}` })
    else if (!base) result.conflicts.push({ name, reason: 'differs, and has never been synced' })
    else
      result.conflicts.push({
        name,
        reason: `${verb(base, held)} in the ${destination}, and ${verb(base, sent)} in the ${source}`,
      })
  }
  return result
}
