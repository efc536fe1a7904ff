import type { Note, SyncOptions } from './types.js'

type Hashes = ReadonlyMap<string, { hash: string }>

export interface Comparison {
  /** Names that the receiver is to get from the sender. */
  writes: string[]
  deletes: string[]
  /** Names that both sides have alike, or both lack. */
  agreed: [key: string, hash: string | null][]
  kept: Note[]
  conflicts: Note[]
}

export interface Sides {
  sender: Hashes
  receiver: Hashes
  synced: ReadonlyMap<string, string>
  direction: 'push' | 'pull'
  isLeftOut(key: string): boolean
}

const verb = (before?: string, after?: string): string => (!before ? 'added' : after ? 'changed' : 'deleted')

/** The three-way comparison, name by name. */
export function compare({ sender, receiver, synced, direction, isLeftOut }: Sides, options: SyncOptions): Comparison {
  const result: Comparison = { writes: [], deletes: [], agreed: [], kept: [], conflicts: [] }
  const [source, destination] = direction === 'push' ? ['folder', 'collection'] : ['collection', 'folder']
  for (const name of new Set([...sender.keys(), ...receiver.keys(), ...synced.keys()])) {
    if (isLeftOut(name)) continue
    const [sent, base, held] = [sender.get(name)?.hash, synced.get(name), receiver.get(name)?.hash]
    const reason = `${verb(base, held)} in the ${destination}`
    // A pull that brings a newer file to an empty place loses nothing, and is the way out of a conflict.
    const isVacant = direction === 'pull' && !held && sent !== base
    if (sent === held) result.agreed.push([name, sent ?? null])
    else if (!sent && !options.delete) continue
    else if (held === base || options.force || isVacant) (sent ? result.writes : result.deletes).push(name)
    else if (sent === base) result.kept.push({ name, reason })
    else if (!base) result.conflicts.push({ name, reason: 'differs, and has never been synced' })
    else result.conflicts.push({ name, reason: `${reason}, and ${verb(base, sent)} in the ${source}` })
  }
  return result
}
