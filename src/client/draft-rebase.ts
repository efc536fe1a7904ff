import { clone } from '../common/json.js'
import { merge } from '../patch/merge/merge.js'
import type { DraftFiles } from './draft-files.js'
import { type EditableEntry, type Entry, plainLink } from './entry.js'
import type { Conflict, Link } from './types.js'

interface Entries {
  list: EditableEntry[]
  gone: EditableEntry[]
}

/** The entries of `base`, carried over to `current`. They keep their identity, and are changed only if no conflict stays open. */
export async function rebased(
  { base, list, gone }: Entries & { base: Link[] },
  current: Link[],
  files: DraftFiles,
  choose: (conflict: Conflict) => 'yours' | 'theirs' | undefined,
): Promise<Entries | { conflicts: Conflict[] }> {
  const yours = list.map(plainLink)
  const moved = new Set(yours.filter((_, index) => list[index]?.wasMoved))
  const { conflicts, tracks, order } = await merge(base.map(plainLink), current.map(plainLink), yours, {
    moved,
    choose,
  })
  if (conflicts.length) return { conflicts }

  const byOriginal = new Map([...list, ...gone].map((entry) => [entry.original, entry]))
  const reused = new Set(tracks.flatMap((track) => (track.yours ? list[track.yours.index] : [])))
  const entries = new Map(
    tracks.map((track) => {
      const former = track.base && byOriginal.get(base[track.base.index])
      const known = track.yours ? list[track.yours.index] : reused.has(former) ? undefined : former
      const entry = known ?? { id: files.newId() }
      const link = clone(track.merged ?? track.theirs?.link ?? plainLink(entry as Entry))
      const original = track.theirs && current[track.theirs.index]
      return [track, Object.assign(entry, link, { original }, files.withFile(link.file))] as const
    }),
  )
  return {
    list: order.map((track) => entries.get(track) as EditableEntry),
    gone: tracks.flatMap((track) => (track.theirs && !track.merged ? (entries.get(track) ?? []) : [])),
  }
}
